"""The colours of every figure and page. Excesses are warm, and deficits are cool."""

_WARM = "#d55e00", "#b2182b", "#e69f00", "#cc4f93", "#8c510a", "#f4845f", "#7f1d4f", "#b08d2a"
_COOL = "#0072b2", "#01665e", "#56a4d9", "#3f3f9f", "#009e73", "#08306b", "#8073c4", "#4b8b9b"
_LATER = "#a8836f", "#7891a8"  # for all further excesses, and for all further deficits
N_COLOURS = len(_WARM)
GREY, PALE, INK = "#c9ced4", "#eceef0", "#333333"


def cluster_colour(rank: int, is_deficit: bool = False) -> str:
    """`rank` counts from 0."""
    return (_COOL if is_deficit else _WARM)[rank] if rank < N_COLOURS else _LATER[is_deficit]
