"""Feed damaged files to each reader, under caps on memory and CPU time: fuzzing.py SEED COUNT.

It prints one JSON object. It is a process of its own, so that the caps bind nothing else.
"""

import json
import random
import re
import resource
import signal
import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1]))
import random_models

import jaxeco
from jaxeco import catalog

SECONDS_FOR_ONE_FILE = 20
FURTHER_BYTES = 2**30
MODELS = Path(__file__).parents[1] / "models"
PIECES = [
    *"()[]{}=^*/+-,;:'#@!%&|<>\\.\n\t\0 0123456789etx−²β‮",
    *(
        "**",
        "==",
        "1e308",
        "1e-400",
        "9^9^9",
        "^1e9",
        "/0",
        "(0)",
        "(t)",
        "(t+1)",
        "sqrt(-1)",
        "log(0)",
        "0^0",
    ),
    *("exp(", "exp(exp(exp(9)))", "floor(1e200*pi)", "tan(pi/2)", "sin(1e299)", "(-2)^0.5", "if(", "min("),
    *(
        ")then(",
        ")else(",
        "heav(",
        "mod(",
        "[1..3]",
        "[0..99999]",
        "[j-1]",
        "%[1..9]\n",
        "done",
        "nan",
        " and ",
    ),
    *(
        "\npar ",
        "\ninit ",
        "\naux ",
        "\nset a {",
        "\n@ t0=",
        "\nf(u)=f(u)\n",
        "\nevery 0:",
        "\nat ",
        "\nsigned ",
    ),
    *("\ncontrol ", "\nrequire ", "\nhorizon ", "\n[a]\n", "__import__('os')", "٣", "½", "ǅ", "\udcff"),
]
PASTED_PIECES = [
    *"\\${}&%_^~|\t·×√¹⁻–█@〖\u0307",
    *(r"\\", r"\frac", r"\frac{", r"\left(", r"\right.", r"\dot", r"\sqrt[", r"\sum_{j}", r"\text{", "#1"),
    *(r"\over", r"\quad", r"\sin", r"\be", r"\loop", "$$", r"\begin{cases}", r"\end{cases}", r"\iffalse"),
    *(r"\begin{align}", r"\end{align}", r"\def\a{\a\a}\a", r"\def\b#1{#1#1}\b\b\b"),
    *("<-", "c(", "function(", "...", "end\n", "if (", "@(t,y)", "y(1)", "y[9]", "list(", " per day", " (2)"),
]
ENDINGS = (".eco", ".ode", ".tex", ".R", ".m", ".txt")


class TooSlow(BaseException):
    pass


def samples(ending):
    found = [path.read_text(encoding="utf-8") for path in sorted(MODELS.rglob(f"*{ending}"))]
    if ending == ".eco":
        found += [*map(catalog.text, jaxeco.models()), *map(random_models.model_text, range(20))]
    return found


def damaged(generator, text, pieces):
    words = re.findall(r"\w+|\W", text)
    for _ in range(generator.choice([1, 1, 1, 2, 3, 8])):
        place, other = generator.randrange(len(words)), generator.randrange(len(words))
        run = words[other : other + generator.randint(1, 12)]
        words[place : place + generator.randint(0, 2)] = generator.choice(
            [[generator.choice(pieces)]] * 4 + [[""], run, run[:1], run * generator.choice([60, 3000])]
        )
    return "".join(words)


def outcome(path):
    signal.setitimer(signal.ITIMER_PROF, SECONDS_FOR_ONE_FILE)
    try:
        jaxeco.load(path, require_values=path.suffix != ".txt")
    except jaxeco.InputError as error:
        errors = re.split(r"\n(?! )", str(error))
        is_short = len(errors) <= 12 and max(map(len, errors)) < 1500
        is_clear = is_short and str(error).replace("\n", " ").isprintable()
        return "refused" if is_clear else f"unclear: {str(error)[:300]!r}"
    except (Exception, TooSlow) as error:
        return f"{type(error).__name__}: {str(error)[:200]}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "read"


def impose_caps():
    def stop(*_):
        raise TooSlow

    jaxeco.load("sir")
    signal.signal(signal.SIGPROF, stop)
    mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + FURTHER_BYTES,) * 2)
    # This one also ends a loop inside a library, which no signal handler interrupts.
    resource.setrlimit(resource.RLIMIT_CPU, (300, 300))


def tally(ending, seed, count):
    generator, texts = random.Random(seed), samples(ending)
    found = {"read": 0, "refused": 0, "faults": []}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model{ending}")
        for _ in range(count):
            text = damaged(generator, generator.choice(texts), PIECES + PASTED_PIECES * (ending != ".ode"))
            path.write_bytes(text.encode("utf-8", "surrogateescape"))
            if (result := outcome(path)) in found:
                found[result] += 1
            else:
                found["faults"].append([result, text[:3000]])
    return found


if __name__ == "__main__":
    impose_caps()
    print(json.dumps({ending: tally(ending, *map(int, sys.argv[1:])) for ending in ENDINGS}))
