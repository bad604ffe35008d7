"""Feed damaged tables to every reader of them, under caps on memory and CPU time: fuzzing.py SEED COUNT.

It prints one JSON object. It is a process of its own, so that the caps bind nothing else.
"""

import json
import random
import re
import signal
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[2]))
import numpy as np
from formats.fuzzing import SECONDS_FOR_ONE_FILE, TooSlow, impose_caps
from formats.tables import examples

import jaxeco
from jaxeco.analyses.fit.noise import noise_named
from jaxeco.analyses.fit.observations import read_observations
from jaxeco.formats.tables.arrays import read_array
from jaxeco.formats.tables.options import checked_options
from jaxeco.formats.tables.time_series import read_series

MODEL = jaxeco.parse("S' = -S*I\nI' = S*I\nS(0) = 1; I(0) = 1")
NUMBERS = [
    *("0", "00", "1", "02", "12", "13", "29", "53", "366", "2020", "9999", "0000", "0001"),
    *("1e308", "-1e308", "1e-400", "-999", "1.234", "9" * 30),
]
PIECES = [
    *",;\t|\n\r\"' -/.:#*()%\0\x1b²½٣−‮",
    *NUMBERS,
    *("NA", "Total", "Source:", "Jan", "29-Feb", "29.02", "W53", "Q5", "24:00", "99:99", "2020/21", "1,234"),
    *("9999-12-31", "0001-01-01", "9999-W52", "T23:59:59-23:00", "year", "week", "day", "month", "date", "t"),
    *("hour", "time", "place", "species", "value", "S", "I", "\udcff"),
]
OPTIONS = [
    *(
        {"time_format": form}
        for form in ("number", "%G-%V", "%d.%m", "%Y %j", "%d%d", "%", "%y%m%d", "%H:%M")
    ),
    *({"time": names} for names in ("day", "year,week", "week,week", "I", "date,I", "Year,Month,I", "")),
    *({"combine": "sum"}, {"combine": "replicates"}, {"decimal": ","}, {"missing": [3, "8"]}),
    {"where": {"place": "North"}},
]
STARTS = [None] * 24 + [0, -1e308, "2020-W46", "21-Jan", "0001-01-01", "9999-12-31", "2020-02-29", "x"]
OTHERS = ["t_start,t_end,u\n0,1,0.5\n1,2,1\n", ",a,b\na,1,2\nb,3,4\nTotal,4,6\n", "group;I\na;1.234\nb;987\n"]


def samples():
    groups = (examples.TIMES, examples.VALUES, examples.DECIDED, examples.REFUSED)
    return [case[0] for group in groups for case in group.values()] + OTHERS * 10


def other_number(generator, share, found):
    return generator.choice(NUMBERS) if generator.random() < share else found[0]


def damaged(generator, text):
    for _ in range(generator.choice([0, 1, 1, 1, 1, 2, 5])):
        if generator.random() < 0.4:
            # Other numbers keep the shape of the table, and so reach further.
            share = generator.choice([0.02, 0.1, 0.5])
            text = re.sub(r"\d+", partial(other_number, generator, share), text)
            continue
        words = re.findall(generator.choice([r"\w+|\W", r"\w+|\W", r"[^,\n]+|[,\n]", r".*\n?"]), text) or [""]
        place, other = generator.randrange(len(words)), generator.randrange(len(words))
        run, piece = words[other : other + generator.randint(1, 12)], generator.choice(PIECES)
        if generator.random() < 0.2:
            words = [piece if word == words[place] else word for word in words]
        elif generator.random() < 0.1:
            words = words[: place + 1]
        else:
            many = run * generator.choice([3, 3, 60, 60, 1000])
            words[place : place + generator.randint(0, 2)] = generator.choice([[piece]] * 4 + [[], run, many])
        text = "".join(words)[:200_000]
    return text


def fitted(path, options, start):
    found = read_observations(MODEL, path, None, checked_options(**options), start, noise_named("normal"))
    assert np.isfinite([found.t, found.values]).all()
    assert all(len(note) < 1500 and note.isprintable() for note in found.notes), found.notes


def outcome(read):
    signal.setitimer(signal.ITIMER_PROF, SECONDS_FOR_ONE_FILE)
    try:
        read()
    except jaxeco.InputError as error:
        is_clear = len(str(error)) < 1500 and str(error).isprintable()
        return "refused" if is_clear else f"unclear: {str(error)[:300]!r}"
    except (Exception, TooSlow) as error:
        return f"{type(error).__name__}: {str(error)[:200]}"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return "read"


def tally(seed, count, path):
    generator, texts = random.Random(seed), samples()
    found = {"read": 0, "refused": 0, "faults": []}
    for _ in range(count):
        text = damaged(generator, generator.choice(texts))
        path.write_bytes(text.encode("utf-8", "surrogateescape"))
        others = [
            partial(read_series, path, "I"),
            partial(jaxeco.load_policy, path),
            *(partial(read_array, path, *rest) for rest in ([["ab"]], [["ab", "ab"]], [["ab"], "I"])),
        ]
        options = generator.choice([{}, {}, generator.choice(OPTIONS)])
        for read in (partial(fitted, path, options, generator.choice(STARTS)), generator.choice(others)):
            if (result := outcome(read)) in found:
                found[result] += 1
            else:
                found["faults"].append([result, repr(read), text[:3000]])
    return found


if __name__ == "__main__":
    impose_caps()
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps(tally(*map(int, sys.argv[1:]), Path(folder, "data.csv"))))
