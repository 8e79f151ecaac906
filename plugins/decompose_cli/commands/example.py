"""`decompose example`."""

import importlib.util
from pathlib import Path

import decompose_core as dc
from decompose_cli import examples
from decompose_cli.console import Flags, aligned, say, warn
from decompose_cli.output import presenting
from decompose_cli.output.delivery import Delivery
from decompose_cli.output.drafts import check_outputs, write_outputs
from decompose_cli.settings import settings_from

_OF_THE_PROBLEM = ("k", "loss", "shares", "share_cost", "constraints", "ordered")
_OF_THE_RUN = ("solver", "seed", "time_limit")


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
    if (picture := flags.get("figure")) is not None:
        _check_figure(picture, flags, is_changed=bool(changed))
    arguments = examples.arguments(name)
    if changed or not isinstance(settings.get("solver"), dict):
        arguments.pop("init", None)
    result = dc.decompose(**arguments | settings, progress=True)
    delivery.deliver(result, f"{name}: {example.description}")
    if picture is not None:
        from decompose_cli.paper_figures import draw

        options = {key: settings[key] for key in _OF_THE_RUN if key in settings}
        write_outputs({picture: draw(name, result, options).savefig})
        say(f"Wrote {picture}.")
    text = f"{name}: {example.description}\n\n{presenting.summary(result)}\n\n"
    data = {"example": name, "optimum": example.optimum, "baselines": example.baselines}
    return presenting.answer(
        flags, text + _beside(result, example), data | presenting.figures(result)
    )


def _check_figure(path: Path, flags: Flags, is_changed: bool) -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise dc.MissingExtraError("--figure", "plot")
    from decompose_cli.paper_figures import check_format

    if is_changed:
        raise dc.InputError("--figure draws the example as it stands. Leave out one of the two.")
    outputs = {f"--{name}": flags.get(name) for name in ("out", "save", "report", "figure")}
    check_outputs(outputs, flags.get("plugin") or ())
    check_format(path)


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
    return "\n".join(filter(None, [*lines, example.remark]))


def _catalogue(as_json: bool) -> str:
    listed = [
        {
            "name": name,
            "description": example.description,
            "optimum": example.optimum,
            "figure": examples.figure_of(name),
        }
        for name, example in examples.ALL.items()
    ]
    if as_json:
        return presenting.to_json({"examples": listed})
    rows = [list(listed[0]), *([str(value or "") for value in each.values()] for each in listed)]
    return f"{aligned(rows)}\n\nRun one with: decompose example NAME [--figure FILE.png]"
