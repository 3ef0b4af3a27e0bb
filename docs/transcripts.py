"""Run the commands in the manual's ``console`` blocks, and rewrite what they print.

A block that shows some sections of a report keeps just those. Any other gets the whole output.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs" / "guides").glob("*.md"))]
BLOCK = re.compile(r"(?<=^```console\n).*?(?=^```$)", re.MULTILINE | re.DOTALL)
#: A section's label, such as "What if", and the indented lines after it.
SECTION = re.compile(r"^(\w+(?: \w+)?)  .*\n(?: .*\n)*", re.MULTILINE)


def run(command: str, folder: str) -> str:
    arguments = [sys.executable, "-X", "utf8", "-m", *shlex.split(command)]
    done = subprocess.run(arguments, cwd=folder, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise RuntimeError(f"{command} failed: {done.stderr}")
    return done.stdout


def rerun_block(block: str, folder: str) -> str:
    commands = re.findall(r"^\$ ((?:.*\\\n)*.*\n)", block, re.MULTILINE)
    output = "".join(run(command.replace("\\\n", ""), folder) for command in commands)
    sections = {match[1]: match[0] for match in SECTION.finditer(output)}
    if "Answers" in sections and (shown := SECTION.findall(block)):
        output = "\n".join(sections[label] for label in shown)
    return "".join(f"$ {command}" for command in commands) + output


def rerun(page: str) -> str:
    """The text of a page with fresh outputs. Its commands run beside a copy of the data."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "examples", Path(folder, "examples"))
        return BLOCK.sub(lambda match: rerun_block(match[0], folder), page)


if __name__ == "__main__":
    for path in [Path(name) for name in sys.argv[1:]] or PAGES:
        path.write_text(rerun(path.read_text(encoding="utf-8")), encoding="utf-8")
