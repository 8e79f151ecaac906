"""`decompose split`."""

import decompose_core as dc
from decompose_cli.arguments.columns import Columns
from decompose_cli.console import Flags
from decompose_cli.folders.splitting import split_folder
from decompose_cli.jobs.table import check_counted, check_flags, split_sheet
from decompose_cli.output.delivery import Delivery
from decompose_cli.settings import table_settings


def run(flags: Flags) -> str:
    file = flags["file"]
    if file is None and flags["matrix"] is None:
        raise dc.InputError("Which table? Name its file, as in: decompose split pupils.csv -k 4")
    if file == flags["matrix"] or (flags["loss"] == "precomputed" and not flags["matrix"]):
        file, flags = None, {**flags, "matrix": file}
    check_flags(flags)
    settings = table_settings(flags)
    is_implied = flags["group_table"] is not None or flags["max_wait"] is not None
    # The cells of a rule or a pin may name the groups.
    if not is_implied and not settings.keys() & {"rules", "fixed"}:
        check_counted(settings)
    if file is not None and (flags["scheduler"] is not None or file.is_dir()):
        return split_folder(settings, flags)
    if flags["scheduler"] is not None:
        raise dc.InputError("--matrix does not work on a cluster. Leave out --scheduler.")
    delivery = Delivery.planned(flags, filter(None, [file]), settings)
    return split_sheet(Columns.open(file, flags), settings, delivery, flags)
