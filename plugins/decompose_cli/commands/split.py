"""`decompose split`."""

from decompose_cli.arguments.columns import Columns
from decompose_cli.console import Flags
from decompose_cli.folders.splitting import split_folder
from decompose_cli.jobs.single import check_counted, split_sheet
from decompose_cli.output.delivery import Delivery
from decompose_cli.settings import table_settings


def run(flags: Flags) -> str:
    settings = table_settings(flags)
    if not settings.keys() & {"rules", "fixed"}:  # Their cells may name the groups.
        check_counted(settings)
    if flags["scheduler"] is not None or flags["file"].is_dir():
        return split_folder(settings, flags)
    delivery = Delivery.planned(flags, [flags["file"]], settings)
    return split_sheet(Columns.open(flags["file"], flags), settings, delivery, flags)
