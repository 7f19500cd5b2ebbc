"""The paper's tables and figures, ours beside the printed ones."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from pyval import plots
from pyval._files import replacing
from pyval._paper import printed
from pyval._paper.bermudan import DATES, Outcome, bermudan_put
from pyval._paper.european import Estimate, Experiment
from pyval._paper.payoffs import PAYOFFS
from pyval._report.text import table

Tables = dict[str, list[dict[str, Any]]]
_RISK = ("VaR long", "VaR short", "ES long", "ES short")
_COLUMNS = ("V0", "V1", "VT", *_RISK)
_TITLES = {
    "nested": "Errors against the nested truth, in percent: ours (printed)",
    "exact": "Errors against the exact truth, in percent",
    "costs": "Sizes and times: ours (printed)",
    "bermudan": "The Bermudan put: largest error in percent, and stopping times: ours (printed)",
}


def _beside(ours: float | None, theirs: float | None, form: str = ".3g", unit: int = 1) -> str:
    if ours is None:
        return ""
    return f"{unit * ours:{form}}" + ("" if theirs is None else f" ({theirs:{form}})")


def _label(learner: str | None, now: bool) -> str:
    return "pyval default" if learner is None else learner + ", regress-now" * now


def _error_row(
    name: str, method: str, errors: Sequence[float | None], theirs: Sequence[float | None] = ()
) -> dict[str, str]:
    cells = zip(_COLUMNS, errors, theirs or [None] * len(errors), strict=True)
    return {"payoff": name, "method": method} | {k: _beside(a, b, unit=100) for k, a, b in cells}


def _cost_row(name: str, method: str, found: Estimate) -> dict[str, str]:
    error, boxes, fitting, valuing = printed.COSTS.get((name, method), (None,) * 4)
    return {
        "payoff": name,
        "method": method,
        "validation error, %": _beside(found.validation_error, error, unit=100),
        "boxes or kernels": _beside(found.boxes, boxes, ","),
        "seconds to fit and test": _beside(found.fit_seconds, fitting, ",.1f"),
        "seconds for V1": _beside(found.value_seconds, valuing, ",.2f"),
    }


def _save(figure: Figure, path: Path) -> None:
    with replacing(path) as stream:
        figure.savefig(stream, format="png", dpi=80)


def _european(
    experiment: Experiment,
    sizes: Sequence[int],
    tables: Tables,
    folder: Path,
    say: Callable[[str], None],
) -> None:
    name, exact = experiment.payoff.name, experiment.exact
    figure = Figure((14, 8), layout="constrained")
    figure.suptitle(f"{name}, against the exact truth")
    top, bottom = figure.subplots(2, 3)
    firsts, lasts, against_now = (dict[str, list[Any]]() for _ in range(3))
    tables["exact"].append(_error_row(name, "nested truth", experiment.nested.errors(exact)))
    for now, learner in ((n, k) for n in (False, True) for k in ("xgboost", "forest", "kernel")):
        say(f"{name}: {(label := _label(learner, now))}")
        runs = [experiment.by_paper(learner, size, now) for size in sizes]
        found, errors = runs[-1], [run.errors(exact) for run in runs]
        theirs = (printed.NOW if now else printed.LATER)[name, learner]
        tables["nested"].append(_error_row(name, label, found.errors(experiment.nested), theirs))
        tables["exact"].append(_error_row(name, label, errors[-1]))
        (against_now if now else firsts)[label] = [error[1] for error in errors]
        plots.detrended_qq(found.first, exact.first, label=label, ax=bottom[2 if now else 0])
        if found.last is not None and exact.last is not None:
            lasts[label] = [error[2] for error in errors]
            plots.detrended_qq(found.last, exact.last, label=label, ax=bottom[1])
            tables["costs"].append(_cost_row(name, label, found))
    found, label = experiment.by_default(), _label(None, False)
    tables["exact"].append(_error_row(name, label, found.errors(exact)))
    tables["costs"].append(_cost_row(name, label, found))
    plots.detrended_qq(found.first, exact.first, label=label, ax=bottom[0])
    titles = ("V1", "VT", "V1 by regress-now")
    for ax, curves, title in zip(top, (firsts, lasts, against_now), titles, strict=True):
        plots.error_against_size(sizes, curves, ax=ax).set_title(title)
    _save(figure, folder / f"{name}.png")


def _bermudan_figure(outcomes: Mapping[str, Outcome], path: Path) -> None:
    figure = Figure((21, 8), layout="constrained")
    top, bottom = figure.subplots(2, len(outcomes))
    errors = {label: outcome.errors for label, outcome in outcomes.items()}
    for upper, lower, (label, outcome) in zip(top, bottom, outcomes.items(), strict=True):
        for t in range(1, DATES):
            plots.detrended_qq(outcome.values[t], outcome.truth[t], label=f"t = {t}", ax=upper)
        upper.set_title(label)
        lower.plot(100 * outcome.risk_errors, ".-", label=_RISK)
        lower.set(xlabel="Period", ylabel="Relative error, %")
        lower.legend(fontsize="small")
    _save(figure, path)
    figure = Figure((7, 4.5), layout="constrained")
    plots.error_against_time(range(DATES), errors, ax=figure.subplots()).set_title("Bermudan put")
    _save(figure, path.with_stem("bermudan-errors"))


def write_reproduction(page: Path, quick: bool, seed: int, say: Callable[[str], None]) -> str:
    """Write the tables to `page` and the figures beside it; return the tables."""
    began, tables = time.perf_counter(), defaultdict[str, list[dict[str, Any]]](list)
    sizes, scenarios = ((250, 1000), 2000) if quick else ((2500, 5000, 10_000, 20_000), 100_000)
    for payoff in PAYOFFS:
        _european(Experiment(payoff, scenarios, seed), sizes, tables, page.parent, say)
    outcomes = {}
    for learner, now in (*printed.BERMUDAN, ("xgboost-exact", False), (None, False)):
        say(f"Bermudan put: {(label := _label(learner, now))}")
        outcomes[label] = outcome = bermudan_put(learner, now, scenarios, seed)
        bound, shares = printed.BERMUDAN.get((learner or "", now), (None, [None] * DATES))
        pairs = enumerate(zip(outcome.stopping.tolist(), shares, strict=True), 1)
        tables["bermudan"].append(
            {"method": label, "error": _beside(max(outcome.errors), bound, unit=100)}
            | {f"t = {t}": _beside(ours, theirs, ".5f") for t, (ours, theirs) in pairs}
        )
    _bermudan_figure(outcomes, page.with_name("bermudan.png"))
    sections = (f"## {title}\n\n{table(tables[key], 'github')}" for key, title in _TITLES.items())
    summary = (
        f"{sizes[-1]:,} training paths, {scenarios:,} test paths, seed {seed}; "
        f"{time.perf_counter() - began:.0f} seconds in all.\n"
    )
    text = "\n".join([summary, *sections])
    with replacing(page) as stream:
        stream.write(text.encode())
    return text
