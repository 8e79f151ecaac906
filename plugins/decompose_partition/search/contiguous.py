from .arrays import Ints
from .local import LocalSearch


def contiguous(search: LocalSearch) -> Ints:
    return search.labels
