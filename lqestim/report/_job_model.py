"""Choose and fit the model of a job log: its servers, its service rate and the law of its sizes."""

from __future__ import annotations

import math

from lqestim._base import SECONDS, cannot_tell, message, warn
from lqestim.estimators import MG1Estimator
from lqestim.report._analysis import Analysis
from lqestim.report._figures import figure
from lqestim.report._options import JobOptions

#: Outside these loads, an assumed service rate of 1 is in the wrong units.
_PLAUSIBLE_LOADS = (1e-3, 1e2)


def fit_job_model(analysis: Analysis[JobOptions]) -> None:
    """Fit the M/G/1 queue and put it in the report. Its one server is as fast as all together."""
    report, options, data = analysis.report, analysis.options, analysis.report.data
    _check_capacity(options, data.attrs["dated"])
    if options.insurer and data.attrs["dated"]:
        report.units = analysis.units = analysis.units.preferring("year")
    units, stated, servers = (
        analysis.units,
        options.service_rate or options.premium,
        _servers(analysis),
    )
    sizes = "erlang" if options.erlang_shape else options.sizes
    model = MG1Estimator(
        units.to_rate(options.arrival_rate),
        service_rate=servers * (units.to_service_rate(stated) if stated else 1.0),
        sizes="observed" if sizes == "auto" else sizes,
        erlang_shape=options.erlang_shape,
        max_gap=units.to_time(options.max_gap) or "auto",
    ).fit(data)
    report.n_observations = model.n_observations_
    load = options.load or (options.loading is not None and 1 / (1 + options.loading))
    if not load:
        _check_load(analysis, model.load_, servers)
    # A tail that may have no mean would decide the load. Claims still have a ruin within a horizon.
    has_mean = options.insurer or model.tail_.infinite_mean == "no"
    if sizes == "auto" and model.tail_.can_extend and has_mean:
        model.set_params(sizes="pareto_tail").fit(data)
    if load:
        model.set_params(service_rate=model.service_rate * model.load_ / load).fit(data)
    if options.load and units.time == "s" and model.arrival_rate_ < 1 / SECONDS["h"]:
        report.units = analysis.units = units.preferring("day")

    report.model = model
    report.method = f"M/G/1 with {model.sizes} sizes".replace("pareto_tail", "Pareto-tailed")
    report.insurer, report.servers = options.insurer, servers
    report.service_rate = model.service_rate / servers
    report.service_rate_assumed = not (stated or load or units.typed)


def _check_capacity(options: JobOptions, dated: bool) -> None:
    if options.premium is not None and options.premium.unit is None and dated:
        text = "The file has dates, so say per what time the premium is earned, as in {premium=}."
        raise ValueError(message(text, premium=f"{options.premium.number:g}/year"))
    if options.load is not None and options.load <= 0:
        raise ValueError(message("{load} must be above 0, got {got:g}.", got=options.load))
    if options.loading is not None and options.loading <= -1:
        text = "{loading} must be above -100%, got {got:.0%}."
        raise ValueError(message(text, got=options.loading))


def _servers(analysis: Analysis[JobOptions]) -> int:
    details = analysis.report.data.attrs
    if analysis.options.servers or analysis.options.insurer or (details.get("servers") or 1) == 1:
        return analysis.options.servers or 1
    analysis.note(
        message(
            "The log names {count} servers, which are taken to share one queue all the time. For "
            "another number, give {servers}.",
            count=details["servers"],
        )
    )
    return details["servers"]


def _check_load(analysis: Analysis[JobOptions], load: float, servers: int) -> None:
    """Ask for the service rate or the servers, where those assumed make no sense."""
    options, units, details = analysis.options, analysis.units, analysis.report.data.attrs
    stated, dated = options.service_rate or options.premium, details["dated"]
    is_plausible = _PLAUSIBLE_LOADS[0] < load < _PLAUSIBLE_LOADS[1]
    is_money = details.get("looks_like") == "money"
    is_amount = is_money or details.get("looks_like") == "amount"
    if stated is None and units.typed is None and (is_amount or not is_plausible):
        inflow = load * servers
        shown = units.preferring("year") if dated and inflow < 1 else units
        doubt = f"would make the load {figure(load)}"
        if is_amount:
            doubt = "is no rate for " + ("money" if is_money else "sizes that are not times")
        raise cannot_tell(
            "unknown_service_rate",
            f"How fast is the work served? It arrives at {shown.service(inflow)}, and a service "
            f"rate of 1 {doubt}.",
            message(
                "For claims, give {premium=} or {loading=}. For sizes that are times, give {unit}. "
                "For other work, give {service_rate} or {load}.",
                premium="AMOUNT/year",
                loading="20%",
            ),
        )
    if stated and not stated.unit and dated and not is_plausible:
        warn(
            "wrong_service_rate",
            message("{service_rate} is per second when the file has dates, and gives a load of ")
            + f"{figure(load)}. For another unit, write it as in {stated.number:g}/year.",
        )
    waits, duration = analysis.recorded_waits, analysis.report.input.duration
    if waits is None or duration is None or options.servers or options.insurer:
        return
    # One overloaded server would end with a backlog of the whole excess.
    if (load - 1) * duration > 2 * max(filter(math.isfinite, waits)):
        raise ValueError(
            message(
                "How many servers are there? The work keeps {busy} of them busy, yet the waits "
                "in the log do not grow. Give their number, as in {servers=}.",
                busy=figure(load * servers),
                servers=math.floor(load * servers) + 1,
            )
        )
