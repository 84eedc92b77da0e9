"""Prints, one to a line, the flags that the three programs take and the JSON fields that they write.

    python3 .ci/promises/surface.py MILLPOND SEGMENT_SERVER NDN_FORWARDER

A later version must print every line that a release did. It runs on 0.1.0's stored inputs.
"""

import json
import re
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent
FORMATS = HERE.parent.parent / "tests/formats"
FLAG = re.compile(r"^ {2,6}(?:(-\w), )?(--[\w-]+|[<\[][A-Z]+[>\]])( <)?", re.MULTILINE)
POLICIES = "playhead,s3fifo,tinylfu,lru,lfu,stv,ripple,belady,belady-bypass"
SHORT = ["--set", "run.runs=1", "--set", "run.warmup_seconds=200", "--set", "run.seconds=200"]


def run(*words):
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def flags(name, *command):
    text = run(*command, "--help")
    found = list(FLAG.finditer(text))
    for flag, end in zip(found, [it.start() for it in found[1:]] + [len(text)]):
        short, long, takes_value = flag.groups()
        about = text[flag.end() : end]
        long = long if long.startswith("-") else "argument"
        yield f"{name} {long} takes {'a' if takes_value or long == 'argument' else 'no'} value"
        if short:
            yield f"{name} {long} is also {short}"
        # A default with spaces in it is prose.
        for default in re.findall(r"\[default: (\S+)\]", about):
            yield f"{name} {long} is by default {default}"
        listed = "".join(re.findall(r"\[possible values: (.*?)\]", about)).split(", ")
        for value in filter(None, listed + re.findall(r"^ +- ([\w-]+)", about, re.MULTILINE)):
            yield f"{name} {long} may be {value}"


def fields(path, value, names):
    """`names` are keys that come from the input, and so are no fields."""
    if isinstance(value, dict):
        for key, inner in value.items():
            is_field = re.fullmatch("[a-z_]+", key) and key not in names
            yield from fields(f"{path}.{key if is_field else '*'}", inner, names)
    elif isinstance(value, list):
        for inner in value:
            yield from fields(f"{path}[]", inner, names)
    elif value is not None:
        yield f"{path} is a { {bool: 'truth', str: 'text'}.get(type(value), 'number') }"


def surface(millpond, server, forwarder):
    yield from flags("segment_server", server)
    yield from flags("ndn_forwarder", forwarder)
    for command in ("replay", "generate", "plan", "simulate", "reproduce"):
        yield from flags(command, millpond, command)
    runs = {
        "replay": ["replay", "-n", "2000", "-p", POLICIES, "--detail", "--json"],
        "simulate": ["simulate", FORMATS / "scenario-v1.toml", *SHORT, "--json"],
    }
    for stored in (HERE / "0.1.0/plan").iterdir():
        runs[f"plan {stored.stem}"] = ["plan", stored.stem, stored]
    for name, words in runs.items():
        output = json.loads(run(millpond, *words))
        yield from fields(f"{name} writes ", output, output["plans"] if "plans" in output else ())


print("\n".join(sorted(set(surface(*sys.argv[1:])))))
