"""Times `cad scan` beside its peers, and prints the ratios. Exits 1 if a target is missed.

run.py CAD [BENCHMARK...]
"""

import gzip
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

import inputs
import peers
from inputs import DAY, HOUR, Request

REAL_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
GIB = 1 << 30
REPEATS = 3

Command = list[str | Path]
Row = tuple[bool, str]


@dataclass
class Run:
    seconds: float
    peak_bytes: int
    output: str

    def named(self) -> set[str]:
        return {member["id"] for line in self.output.splitlines() for member in json.loads(line)["members"]}


def run_once(command: Command) -> Run:
    """A child of this process would count its memory too, hence GNU time."""
    began = time.perf_counter()
    done = subprocess.run(["time", "--format=%M", *command], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{command[0]} failed: {done.stderr}")
    return Run(time.perf_counter() - began, 1024 * int(done.stderr.split()[-1]), done.stdout)


def measure(*commands: Command) -> list[Run]:
    """The fastest of a few runs of each. They take turns, so that a slow spell of the machine falls on all."""
    rounds = [[run_once(command) for command in commands] for _ in range(REPEATS)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


@dataclass
class Bench:
    cad: str
    folder: Path

    def command(self, path: Path, *flags: str | Path) -> Command:
        profile = "web" if ".log" in path.suffixes else "market"
        return [self.cad, "scan", "--profile", profile, "--output", "jsonl", *flags, path]

    def scan(self, path: Path, *flags: str | Path) -> Run:
        return measure(self.command(path, *flags))[0]

    def scan_requests(self, *requests: Iterable[Request]) -> Run:
        return self.scan(inputs.write_log(self.folder / "requests.log", chain(*requests)))

    def window_seconds(self, prices: Path) -> float:
        """What one more window adds to a scan, so reading the file does not count."""
        scores, points = self.folder / "scores.jsonl", []
        for step in ("1", "30"):
            seconds = self.scan(prices, "--step", step, "--scores", scores).seconds
            points.append((seconds, len(scores.read_text().splitlines())))
        return (points[0][0] - points[1][0]) / (points[0][1] - points[1][1])

    def beside_goaccess(self, name: str, log: Path) -> Row:
        """GoAccess gets a compressed log unpacked, which only favours it."""
        plain = log
        if log.suffix == ".gz":
            plain = self.folder / log.stem
            with gzip.open(log) as packed, plain.open("wb") as out:
                shutil.copyfileobj(packed, out)
        flags: Command = ["--log-format=COMBINED", "--no-progress", "-o", self.folder / "report.json"]
        scan, goaccess = measure(self.command(log), ["goaccess", plain, *flags])
        return faster(f"scan of {name}", scan.seconds, "GoAccess", goaccess.seconds, 10)

    def stocks(self) -> tuple[Path, str]:
        real = REAL_DATA / "us-stocks-2016-2017.csv.gz"
        if real.exists():
            return real, "real stocks"
        return inputs.write_prices(self.folder / "stocks.csv", inputs.returns(7000, 470)), "generated stocks"


def at_most(work: str, seconds: float, beside: str, its_seconds: float, most: float) -> Row:
    ratio = seconds / its_seconds
    return ratio <= most, f"{work}: {ratio:.2f} times {beside} ({seconds:.3f} s, {its_seconds:.3f} s; at most {most})"


def faster(work: str, seconds: float, beside: str, its_seconds: float, least: float) -> Row:
    ratio = its_seconds / seconds
    text = f"{work}: {ratio:.1f} times faster than {beside} ({seconds:.2f} s, {its_seconds:.2f} s; at least {least})"
    return ratio >= least, text


def within(work: str, run: Run, most: float) -> Row:
    return run.peak_bytes < most * GIB, f"{work}: {run.peak_bytes / GIB:.2f} GiB (under {most})"


def market_window(bench: Bench) -> Iterator[Row]:
    prices = inputs.write_prices(bench.folder / "window.csv", inputs.returns(7000, 240))
    triangle = peers.triangle_seconds(next(peers.windows(prices)))
    yield at_most("one window of 7,000 symbols", bench.window_seconds(prices), "its f32 triangle", triangle, 2)


def stocks(bench: Bench) -> Iterator[Row]:
    prices, name = bench.stocks()
    run = bench.scan(prices)
    yield faster(f"scan of {name}", run.seconds, "dPS in NumPy", peers.dps_seconds(list(peers.windows(prices))), 10)
    yield within(f"scan of {name}", run, 1)


def access_log(bench: Bench) -> Iterator[Row]:
    real, log = REAL_DATA / "blog-2016.log.gz", bench.folder / "busy.log"
    if real.exists():
        inputs.write_lines(log, inputs.folded_log(real, 1_000_000))
    else:
        inputs.write_log(log, islice(inputs.readers(120_000, DAY, assets=2), 1_000_000))
    yield bench.beside_goaccess(f"a million {'real' if real.exists() else 'generated'} lines of one day", log)


def real_sites(bench: Bench) -> Iterator[Row]:
    events, blog = REAL_DATA.parent / "field" / "events-2026.log.gz", REAL_DATA / "blog-2016.log.gz"
    if not (events.exists() and blog.exists()):
        print(f"real-sites was not run: it needs {events} and {blog}")
        return
    yield bench.beside_goaccess(events.name, events)
    log = inputs.write_lines(bench.folder / "doubled.log", inputs.doubled_log(blog, 1_000_000))
    yield bench.beside_goaccess("a million lines of the blog, twice as busy", log)


def million_clients(bench: Bench) -> Iterator[Row]:
    group, script = range(2_000_000, 2_000_200), [f"/post/{page}" for page in range(5000, 5008)]
    small, large = (
        bench.scan_requests(inputs.readers(clients, 300), inputs.bots(group, range(300), script, noise=0.05))
        for clients in (100_000, 1_000_000)
    )
    found = len(large.named() & set(map(inputs.address, group)))
    others = len(large.named()) - found
    yield found >= 190 and others <= 10, f"a million clients: names {found} of a group of 200, and {others} others"
    yield at_most("a million clients", large.seconds, "100,000", small.seconds, 15)
    yield within("a million clients", large, 1.5)


def wide_market(bench: Bench) -> Iterator[Row]:
    run = bench.scan(inputs.write_prices(bench.folder / "wide.csv", inputs.returns(50_000, 31)))
    yield within(f"one window of 50,000 symbols, in {run.seconds:.2f} s", run, 1)


def long_stream(bench: Bench) -> Iterator[Row]:
    short, long = (bench.scan_requests(inputs.readers(days * 10_000, days * DAY)) for days in (5, 50))
    yield at_most("50 days of requests", long.seconds, "5 days", short.seconds, 12)
    path = bench.folder / "long.csv"
    short, long = (bench.scan(inputs.write_prices(path, inputs.returns(1000, bars))) for bars in (400, 4000))
    yield at_most("4,000 bars", long.seconds, "400 bars", short.seconds, 12)


def worst_cases(bench: Bench) -> Iterator[Row]:
    """Each has a million requests in its last five minutes, after a calm hour."""
    calm, burst = list(inputs.readers(3000, HOUR)), range(HOUR, HOUR + 300)
    many, script = range(10_000, 210_000), [f"/shop/{page}" for page in range(5)]

    def crowd(clients: int) -> Iterator[Request]:
        return ((burst.start + at, many.start + client, page) for at, client, page in inputs.readers(clients, 300))

    ordinary = bench.scan_requests(calm, crowd(333_000)).seconds
    everyone = range(many.start, many.start + 250_000)
    distinct = ((burst[number % 300], many[number // 5], f"/item/{number}") for number in range(1_000_000))
    cases: dict[str, Iterable[Request]] = {
        "200,000 identical clients": inputs.bots(many, burst, script),
        "200,000 near-identical clients": inputs.bots(many, burst, script, noise=0.15),
        "a page that every client requests": chain(crowd(250_000), inputs.bots(everyone, burst, ["/"])),
        "a million distinct URLs": distinct,
    }
    for name, requests in cases.items():
        yield at_most(name, bench.scan_requests(calm, requests).seconds, "as many readers' requests", ordinary, 2)
    moves, path = inputs.returns(7000, 240), bench.folder / "crash.csv"
    ordinary = bench.window_seconds(inputs.write_prices(path, moves))
    moves[::6] += 0.1 * np.resize([-1, 1], (40, 1))
    together = bench.window_seconds(inputs.write_prices(path, moves))
    yield at_most("a window in which the whole market moves together", together, "a calm one", ordinary, 2)


BENCHMARKS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    benchmark.__name__.replace("_", "-"): benchmark
    for benchmark in (
        market_window,
        stocks,
        access_log,
        real_sites,
        million_clients,
        wide_market,
        long_stream,
        worst_cases,
    )
}


def main(cad: str, *names: str) -> int:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"no benchmark {', '.join(sorted(unknown))}; there are {', '.join(BENCHMARKS)}")
    missed = 0
    for name in names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            for holds, text in BENCHMARKS[name](Bench(cad, Path(folder))):
                print("ok    " if holds else "MISSED", text, flush=True)
                missed += not holds
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
