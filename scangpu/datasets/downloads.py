"""Other people's data sets. They are not ours to ship, so each is downloaded once, checked and cached."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._version import __version__
from ..errors import InputError
from ..memo import shared
from ..tables.files import read_r_file

# Each package is a repository, a commit and a licence.
_TREESS = "allanvc/treeSS", "2de4ab917bb3a3eef3b6b56d64d187eb0924a51b", "GPL-3"
_GSCLUSTERDETECT = "lmullany/gsClusterDetect", "e2086f2042cc7448c823ae739704b06b6da744c5", "Apache-2.0"
_CENTRES = "NikKrieger/USpopcenters", "e5a2d1247a262164b1fffe4cf100ec8b91236241", "CC0"
_GITHUB_FILES = "https://raw.githubusercontent.com"

# Each data set has a package, a source and a SHA-256 digest.
_DATA_SETS = {
    "county2020": (
        _CENTRES,
        "US Census Bureau, 2020",
        "621092b92473ca8ad05de1a647acb06b78efc3eccc8cf903875ca821d95f3ab9",
    ),
    "state2020": (
        _CENTRES,
        "US Census Bureau, 2020",
        "eddc04f7cf6c6451cb1510d790ecf86c52f77db36753a1672dccc0eaa798f206",
    ),
    "tract2020": (
        _CENTRES,
        "US Census Bureau, 2020",
        "bc7f83b4f557d0f2c4f21ca3a5f781a4b3e3e1220b89056d5741d041a127b130",
    ),
    "chicago_crimes": (
        _TREESS,
        "City of Chicago and CMAP",
        "a08b7bfa0d1d97deed9cb3bc94d375736a056d6987d1c55af11077c7a77cdb0c",
    ),
    "chicago_map": (
        _TREESS,
        "City of Chicago and CMAP",
        "ae08611eda3afc0909d65e927c0d19fe8a4fe86c80f9fb4e82d23a8b108bba79",
    ),
    "chicago_tree": (
        _TREESS,
        "City of Chicago and CMAP",
        "40038487e6f57a34107cbd9d067b38780b2e8a1318e7484290bdf2ff8b99870c",
    ),
    "fl_deaths": (_TREESS, "CDC WONDER", "72a5cf9dc989e6fac89c542833eb5f4b0dadc2f1673918c57868f49c6a8113d0"),
    "london_boroughs_map": (
        _TREESS,
        "UK Department for Transport and ONS",
        "4b72bde152e97f619355db4edfbd0f1eda50dc9ec920c96bad4fc0e3e9264c85",
    ),
    "london_collisions": (
        _TREESS,
        "UK Department for Transport and ONS",
        "a640ab41760c848f753f100625549a8689f7ddf5877fa03313f44d5fe5fe8410",
    ),
    "london_tree": (
        _TREESS,
        "UK Department for Transport and ONS",
        "c76afba5f87f1bef7cf61a081a4b0714c5a749950ff4968f9b6402490342e8db",
    ),
    "rj_mortality": (_TREESS, "DATASUS and IBGE", "02a8d0ed646e778ab942a02180122e9dbcfd5accb3ae803cf314e662b3a0c8da"),
    "rj_tree": (_TREESS, "DATASUS and IBGE", "1d591318b1a078f5e5632e7f3f516b021b3bd5668183c989ed156c3468798f1b"),
    "counties": (
        _GSCLUSTERDETECT,
        "gsClusterDetect's authors",
        "23c5e6283b251cb9157410df158ff89fe17b85a27b26d5b4088d2dc3a29af722",
    ),
    "example_count_data": (
        _GSCLUSTERDETECT,
        "gsClusterDetect's authors",
        "9c627d4fae68fc5bda845c34bdc74d43658b8d92556af46769ce0a8ab360b288",
    ),
    "spline_001": (
        _GSCLUSTERDETECT,
        "gsClusterDetect's authors",
        "f1b66672dc57c15c319c136c9dcb874793f588dfd1b9a58b6b085efe3cbd42a1",
    ),
    "spline_005": (
        _GSCLUSTERDETECT,
        "gsClusterDetect's authors",
        "a42171daf3a59fbd7eedf9da1c71af9018624608d695a18cb49b20b4f3679bbd",
    ),
    "spline_01": (
        _GSCLUSTERDETECT,
        "gsClusterDetect's authors",
        "115bf0c6708217a28f902358e9784f81a8baaaf8448b4c8ad48b94d4b5dca158",
    ),
    "spline_05": (
        _GSCLUSTERDETECT,
        "gsClusterDetect's authors",
        "b9145be53095d4f902e44db24e0cf91ea5ce4bae155e41beea9d3631187b27ba",
    ),
    "zipcodes": (
        _GSCLUSTERDETECT,
        "gsClusterDetect's authors",
        "2fbb0be1911e479f11d410d5a3c135dd3b8af76d486c758a12f2c2eb9bc57373",
    ),
}


class _Map(pd.DataFrame):
    """A table whose `geometry` column holds GeoJSON geometries."""

    @property
    def _constructor(self) -> type:
        return _Map

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        rows = zip(self.drop(columns="geometry").to_dict("records"), self["geometry"], strict=True)
        features = [{"type": "Feature", "properties": row, "geometry": geometry} for row, geometry in rows]
        return {"type": "FeatureCollection", "features": features}


def available() -> pd.DataFrame:
    """List the data sets.

    Returns:
        A table of each one's `name`, `source`, the `package` that it comes through, and that package's `licence`.
    """
    rows = [(name, source, package, licence) for name, ((package, _, licence), source, _) in sorted(_DATA_SETS.items())]
    return pd.DataFrame(rows, columns=["name", "source", "package", "licence"])


def _fetch(name: str) -> str:
    import pooch

    (repository, commit, _), _, digest = _DATA_SETS[name]
    mirror = os.path.expanduser((os.environ.get("SCANGPU_DATA_MIRROR") or _GITHUB_FILES).removeprefix("file://"))
    address = f"{mirror.rstrip('/')}/{repository}/{commit}/data/{name}.rda"
    folder = Path(os.path.expanduser(os.environ.get("SCANGPU_CACHE_DIR") or pooch.os_cache("scangpu")), commit)

    def copy(source: str, target: str, *_: object) -> None:
        shutil.copyfile(source, target)

    downloader = None if address.startswith(("http://", "https://")) else copy
    try:
        return pooch.retrieve(address, f"sha256:{digest}", f"{name}.rda", folder, downloader=downloader)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The data set {name!r} cannot be fetched from {address} into {folder}: {error}. With no internet, set "
            "SCANGPU_DATA_MIRROR to a folder or URL that holds it; SCANGPU_CACHE_DIR moves the cache."
        ) from error


def _parsed(download: Path) -> pd.DataFrame:
    """Returns the table in a download. R's format takes seconds to parse, so a copy is kept beside it as Parquet.

    The copy is only a shortcut. If it is missing, damaged or cannot be written, the download is parsed again.
    """
    copy = download.with_name(f"{download.stem}-scangpu-{__version__}-pandas-{pd.__version__}.parquet")
    with suppress(Exception):  # Reading a damaged file can raise anything.
        return pd.read_parquet(copy, page_checksum_verification=True)
    frame, unfinished = read_r_file(download), copy.with_suffix(f".{os.urandom(8).hex()}")
    if "geometry" not in frame:  # Parquet cannot hold the maps' nested arrays, and the maps are small.
        with suppress(OSError):
            frame.to_parquet(unfinished, write_page_checksum=True)
            unfinished.replace(copy)
        with suppress(OSError):
            unfinished.unlink()
    return frame


def _geometry(shape: list) -> dict[str, Any]:
    polygons = [shape] if isinstance(shape[0], np.ndarray) else shape
    return {"type": "MultiPolygon", "coordinates": [[np.asarray(ring).tolist() for ring in part] for part in polygons]}


def load(name: str) -> pd.DataFrame:
    """Fetch a data set, or take it from the cache.

    Arguments:
        name: one of those in `available()`

    Returns:
        The data set's table, whose `attrs` hold its source and licence.
    """
    if not isinstance(name, str) or name not in _DATA_SETS:
        raise InputError(f"There is no data set {name!r}. Choose from {', '.join(sorted(_DATA_SETS))}.")
    frame = shared(name, lambda: _parsed(Path(_fetch(name)))).copy(deep=False)
    for column, values in frame.items():
        if values.dtype.kind == "i" and values.notna().all():
            frame[column] = values.astype(np.int64)
    if "geometry" in frame:
        frame = _Map(frame.assign(geometry=frame["geometry"].map(_geometry)))
    frame.attrs = available().set_index("name").loc[name].to_dict()
    return frame
