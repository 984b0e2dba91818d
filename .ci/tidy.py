"""Run clang-tidy on C++ files, quickly. `./dev lint` calls this.

Most of clang-tidy's time goes to the headers of CAF, Catch2 and the standard library. So files that
share their flags are checked joined end to end, as one unit. Files that define the same private
name go to different units, and a unit that still does not compile is split. A file that has passed
is skipped until it, a header of ours that it includes, its flags or the checks change.
"""

import argparse
import functools
import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "hihooi-tidy"
TIDY = ["clang-tidy-19", "--quiet", f"--config-file={ROOT / '.clang-tidy'}"]
UNIT_FILES = 24
# readability-duplicate-include forgets the includes above a change of macros.
JOINT = "#undef HIHOOI_NEXT_FILE\n"

Flags = tuple[str, ...]


def clang_flags() -> dict[Path, Flags]:
    """Each source's definitions and include paths, without GCC's own flags."""
    found = {}
    for entry in json.loads((ROOT / "build/compile_commands.json").read_text()):
        words = shlex.split(entry["command"].replace("-isystem ", "-isystem"))
        found[Path(entry["file"])] = tuple(
            word for word in words if word.startswith(("-D", "-I", "-isystem", "-std=")))
    return found


@functools.cache
def direct_includes(file: Path) -> list[Path]:
    names = re.findall(r'^#include "(.+)"', file.read_text(), re.MULTILINE)
    return [base / name for name in names for base in (file.parent, ROOT)
            if (base / name).is_file()]


def with_includes(file: Path) -> list[Path]:
    found = [file]
    for known in found:
        found += [header for header in direct_includes(known) if header not in found]
    return found


@functools.cache
def checker_identity() -> bytes:
    version = subprocess.run([TIDY[0], "--version"], capture_output=True, check=True).stdout
    return version + (ROOT / ".clang-tidy").read_bytes()


def stamp_of(source: Path, flags: Flags) -> Path:
    digest = hashlib.sha256(checker_identity() + " ".join(flags).replace(str(ROOT), "").encode())
    for file in with_includes(source):
        digest.update(file.read_bytes())
    return CACHE / digest.hexdigest()


def tidy(sources: list[Path], flags: Flags) -> tuple[bool, str]:
    """Whether they pass as one unit, and the findings, at the sources' own lines."""
    texts = [source.read_text().rstrip("\n") + "\n" + JOINT for source in sources]
    places = [f"{source}:{line + 1}" for source, text in zip(sources, texts)
              for line in range(text.count("\n"))]
    folders = sorted({f"-iquote{source.parent}" for source in sources})
    with tempfile.NamedTemporaryFile("w", suffix=".cpp") as unit:
        unit.write("".join(texts))
        unit.flush()
        done = subprocess.run([*TIDY, unit.name, "--", *flags, *folders, "-ferror-limit=0"],
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    output = re.sub(rf"{re.escape(unit.name)}:(\d+)",
                    lambda found: places[min(int(found[1]), len(places)) - 1], done.stdout)
    return done.returncode == 0, re.sub(r"(?m)^\d+ .* generated\.\n", "", output)


def check(stamps: dict[Path, Path], flags: Flags) -> bool:
    sources = list(stamps)
    passed, output = tidy(sources, flags)
    named = {Path(name).resolve() for name in re.findall(r"(?m)^(/.+?):\d+:\d+: error", output)}
    blamed = [source for source in sources if named & set(with_includes(source))]
    compiled = "[clang-diagnostic-" not in output
    if not compiled and len(sources) > 1:
        if not 0 < len(blamed) < len(sources):
            blamed = sources[:len(sources) // 2]
        parts = blamed, [source for source in sources if source not in blamed]
        return all([check({source: stamps[source] for source in part}, flags) for part in parts])
    if passed or (compiled and blamed):
        for source in set(sources) - set(blamed):
            stamps[source].touch()
    print(output, end="", flush=True)
    return passed


def private_names(source: Path) -> set[str]:
    """A guess at what its unnamed namespaces define, which relies on clang-format's layout."""
    blocks = re.findall(r"(?ms)^namespace \{$(.*?)^\}  // namespace$", source.read_text())
    definition = r"(?m)^(?!using |template |[A-Z_]+\(|[ /#}])(?:.*? )??(\w+)(?:[({]| = | \{| : )"
    return set(re.findall(definition, "".join(blocks)))


def pack(sources: list[Path]) -> list[list[Path]]:
    units: list[tuple[list[Path], set[str]]] = []
    for source in sources:
        names = private_names(source)
        for members, taken in units:
            if len(members) < UNIT_FILES and not names & taken:
                members.append(source)
                taken |= names
                break
        else:
            units.append(([source], names))
    return [members for members, _ in units]


def sources_for(files: list[Path], known: dict[Path, Flags]) -> list[Path]:
    """The sources named, and for each header that none of them includes, one that does."""
    sources = [file for file in files if file.suffix == ".cpp"]
    for source in set(sources) - known.keys():
        sys.exit(f"{source} is in no CMake target")
    covered = {file for source in sources for file in with_includes(source)}
    for header in sorted(set(files) - covered):
        users = [source for source in known if header in with_includes(source)]
        if not users:
            sys.exit(f"no source includes {header}")
        sources.append(users[0])
    return sorted(set(sources))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("files", nargs="+", type=lambda name: Path(name).resolve())
    options = parser.parse_args()
    CACHE.mkdir(parents=True, exist_ok=True)
    known = clang_flags()
    due: dict[Flags, dict[Path, Path]] = defaultdict(dict)
    for source in sources_for(options.files, known):
        stamp = stamp_of(source, known[source])
        if not stamp.exists():
            due[known[source]][source] = stamp
    units = [({source: stamps[source] for source in unit}, flags)
             for flags, stamps in due.items() for unit in pack(list(stamps))]
    units.sort(key=lambda unit: -len(unit[0]))
    print(f"clang-tidy: {sum(map(len, due.values()))} files in {len(units)} units", flush=True)
    with ThreadPoolExecutor(options.jobs) as pool:
        return int(not all(list(pool.map(lambda unit: check(*unit), units))))


if __name__ == "__main__":
    sys.exit(main())
