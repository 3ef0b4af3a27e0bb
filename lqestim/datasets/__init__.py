"""The bundled example recordings."""

from lqestim.datasets._kernel_queue import load_bursty_queue, load_kernel_queue

__all__ = ["load_bursty_queue", "load_kernel_queue"]
