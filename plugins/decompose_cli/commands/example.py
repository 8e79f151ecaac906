"""`decompose example`."""

import decompose_core as dc
from decompose_cli import examples, presenting
from decompose_cli.console import Flags, aligned, warn
from decompose_cli.delivery import Delivery
from decompose_cli.distributions import build_target
from decompose_cli.settings import settings_from

_OF_THE_PROBLEM = ("k", "loss", "shares", "share_cost", "constraints", "ordered")


def run(flags: Flags) -> str:
    if flags["name"] is None:
        return _catalogue(flags["json"])
    name, example = flags["name"], examples.find(flags["name"])
    settings = settings_from(flags, example.settings)
    delivery = Delivery.planned(flags, [])
    if changed := [
        key for key in _OF_THE_PROBLEM if settings.get(key) != example.settings.get(key)
    ]:
        warn(f"You changed {changed[0]}, and the optimum is that of the example as it stands.")
    result = dc.decompose(build_target(example.target), **settings, progress=True)
    delivery.deliver(result, f"{name}: {example.description}")
    text = f"{name}: {example.description}\n\n{presenting.summary(result)}\n\n"
    data = {"example": name, "optimum": example.optimum, "baselines": example.baselines}
    return presenting.answer(
        flags, text + _beside(result, example), data | presenting.figures(result)
    )


def _beside(result: dc.Result, example: examples.Example) -> str:
    def row(title: str, objective: float) -> tuple[str, str, str]:
        gap = (objective - example.optimum) / abs(example.optimum)
        return title, f"{objective:.6g}", f"{gap:+.2%}"

    rows = [("", "objective", "from the optimum"), row("ours", result.objective)]
    rows.append(("optimum", f"{example.optimum:.6g}", ""))
    rows += [row(f"baseline: {title}", value) for title, value in example.baselines.items()]
    lines = [aligned(rows)]
    if example.best_cut is not None:
        lines.append(f"The optimum cuts at {example.best_cut:g}.")
    if example.best_shares is not None:
        lines.append(f"The optimum has shares {', '.join(map(str, example.best_shares))}.")
    return "\n".join(lines)


def _catalogue(as_json: bool) -> str:
    listed = [
        {"name": name, "description": example.description, "optimum": example.optimum}
        for name, example in examples.EXAMPLES.items()
    ]
    if as_json:
        return presenting.to_json({"examples": listed})
    rows = [list(listed[0]), *([str(value) for value in each.values()] for each in listed)]
    return f"{aligned(rows)}\n\nRun one with: decompose example NAME"
