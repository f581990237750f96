"""The usual names of columns, and how a header is matched against them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """Reduce a column's name to its letters and digits, without a unit: `Peak Time (UT)` gives `peaktime`."""
    plain = unicodedata.normalize("NFKC", name[:200]).casefold()
    return re.sub(r"[(\[].*?[)\]]|[\W_](utc?|[munμ]?w[\W_]*m\W*2|ergs?[\W_].*cm.*)\W*$|[\W_]", "", plain)


def _moment(*words: str) -> str:
    forms = (
        "*_time event_*time * *_datetime *_timestamp time_* t_* flare_* flare_*_time event_* goes_* goes_*_time "
        "fl_* gev_* *_mjd *_date"
    )
    return " ".join(form.replace("*", word) for form in forms.split() for word in words)


# Where a table has several names of one role, the earliest here is taken.
_NAMES = {
    "start": _moment("start", "begin", "onset"),
    "peak": _moment("peak", "max", "maximum"),
    "end": _moment("end", "stop"),
    "date": "date event_date flare_date obs_date start_date begin_date peak_date ymd yyyymmdd",
    "time": "time time_tag datetime timestamp date_obs event_time flare_time utc ut t epoch mjd jd",
    "goes_class": "goes_class fl_goescls flare_class max_class class_type xray_class peak_class class goes_cls label "
    "fl_class goes_flare_class classification cls goes magnitude importance particulars1 hv_labels_formatted",
    "flux": "xrsb xrsb_flux b_flux xrsb_irrad max_xrlong peak_flux max_flux goes_flux fl_goesflux xrs_long long_flux "
    "flux_long long long_channel xl b_avg flux xray_flux peak_intensity irradiance",
    "region": "ar_noaanum noaa_ar noaa_active_region active_region active_region_num active_region_number "
    "noaa_region noaa_ar_number noaa_ar_num noaa_ar_no noaa_number noaa_num noaa_no noaa ar ar_number ar_num ar_no "
    "region region_number region_num region_no region_id ar_id noaa_id reg nar",
    "satellite": "satellite sat obs observatory xrsb_irrad_source instruments spacecraft obs_observatory",
    "quality": "xrsb_quality xrsb_flag xrsb_flags b_flags b_flag b_qual_flag quality quality_flag flag flags",
    "method": "frm_name origin method source",
    "energy": "energy energies released_energy energy_released energy_release e_r e observed value",
    "step": "step steps time_step iteration index idx i n bin sample row unnamed:0",
    "year": "year yr yyyy",
    "month": "month mon mo mm",
    "day": "day dy da dd",
    "hour": "hour hr hh",
    "minute": "minute min mn",
}
NAMES = {role: [key(name) for name in names.split()] for role, names in _NAMES.items()}
TIME_ROLES = ("peak", "start", "time", "date")
PHASES = ("start", "peak", "end")

# For names that are not in the list: the words that tell a role, those that say nothing against it, and those that do.
_LONG_CHANNEL = "long|xrsb|10?80?(?:a|å|ang)|0108"
_WORDS = {
    "start": "start|begin|beg|onset|initial",
    "peak": "peak|maximum|max|pk",
    "end": "end|stop|finish|final",
    "time": "time|date",
    "date": "date|day",
    "goes_class": "classification|class|cls|magnitude|importance|size|letter",
    "class_number": r"class|magnitude|\bmag\b|size|multipl|mantissa|coeff",
    "flux": f"flux|irradiance|irrad|wm2|ergs?cm|^(?:[if]x?|x)(?:peak|max)|{_LONG_CHANNEL}",
    "region": r"noaa|region|\bn?ar(?:\b|\d|n[uo]|id)",
    "position": r"\b(?:pos|loc)|position|location|coord|where|place",
}
_NEUTRAL = re.compile(r"(?:goes|flare|event|time|date|utc?|xray|sxr|xrs|iso|str|fl|gev|dt|at|of|column|hhmm|[gt\d])*")
OF_STARS = r"stellar|spectral ?(?:ty|cl|$)|\b(?:sp(?:ec)? ?ty?(?:pe?)?|stars?|teff|[kt]ic|epic|gaia|bt?jd)\b"
_ANOTHER_QUANTITY = (
    rf"{OF_STARS}|speed|veloc|height|altit|width|angle|area|radius|distance|temper|durat|freq|count"
    r"|\b(?:v|vel|kms?|deg|arcsec|rsun|mass|[km]ev|[mg]hz|[sp]fu)\b|back(?!\w* ?sub)|bkg|bgd|bg\b"
)
_NOT_THE_PEAK = r"begin|start|^end|end$|^pre(?!li)|pre ?fl|prev|predic|forecast|thresh|\berr|err$|sigma|[a-z] ?min$"
_AGAINST = {
    "goes_class": f"{_ANOTHER_QUANTITY}|{_NOT_THE_PEAK}|intosh|zurich|hale|lasco|telescope|detector|instrum",
    "flux": rf"{_ANOTHER_QUANTITY}|{_NOT_THE_PEAK}|short|xrs ?a\b|0 ?0?5 ?0? ?4|integ|fluence|deriv|\bratio|j ?m ?2$",
    "region": f"{_ANOTHER_QUANTITY}|harp|year|carr|rotation",
    "time": "id$|^id|duration|creat|updat|modif|submi|regio|noaa",
}
_COUNT = re.compile(r"(?:n|num|number|of|flares?|class|xray)*([mx])(?:counts?|flares?|class|events?)*")


def matches(header: Sequence[str], role: str, named: Mapping[str, str]) -> list[int]:
    """Return the columns that could play a role, best first. The user's own choice leaves no other."""
    keys = [key(name) for name in header]
    if role in named and (chosen := chosen_by_user(header, named[role])):
        return chosen
    taken = {column for theirs in named.values() for column in chosen_by_user(header, theirs)}
    usual = NAMES.get(role, [key(role)])
    found = [column for column, name in enumerate(keys) if name in usual and column not in taken]
    return sorted(found, key=lambda column: usual.index(keys[column]))


def chosen_by_user(header: Sequence[str], theirs: str) -> list[int]:
    """Return the columns with exactly this name or, failing that, with another spelling of it."""
    exact = [column for column, name in enumerate(header) if name.strip() == theirs]
    return exact or [column for column, name in enumerate(header) if key(name) == key(theirs) != ""]


def has_unnamed_index(header: Sequence[str]) -> bool:
    """Return whether the first column is a DataFrame's index, which may hold the times."""
    return len(header) > 1 and key(header[0]) in ("", "unnamed0", "index")


def is_record_header(header: Sequence[str], named: Mapping[str, str]) -> bool:
    """Return whether a header names a time, and a class or a flux."""
    timed = any(matches(header, role, named) for role in TIME_ROLES) or has_unnamed_index(header)
    timed = timed or "year" in map(key, header)
    return timed and any(matches(header, role, named) for role in ("goes_class", "flux"))


def spaced(name: str) -> str:
    """Return a name's words, with those in brackets: `CMESpeed (km/s)` gives `cme speed km s`."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return re.sub(r"[\W_]+", " ", parted).strip().casefold()


def name_fit(name: str, role: str) -> int:
    """Return 0 if no word in a name tells a role, 1 if one does, and 2 or 3 if the name is plainly about GOES's.

    So for the peak, `hxr_peak` has 1, `t_pk` has 2, and `GOES peak (UT)` has 3.
    """
    words, letters = _WORDS[role], spaced(name).replace(" ", "")
    if not re.search(words, f"{letters} {spaced(name)}"):
        return 0
    plain = _NEUTRAL.fullmatch(re.sub(f"{words}|{_WORDS['peak']}" if role == "flux" else words, "", key(name)))
    return 1 + bool(plain) + bool(re.search(f"goes|sxr|xrs|(?<!hard)xray|{_LONG_CHANNEL}", letters))


def names_another(name: str, role: str) -> bool:
    """Return whether a name or its unit rules a role out, as `background_flux` and `AR (km/s)` do."""
    return bool(re.search(_AGAINST[role], spaced(name)))


def counts_flares(header: Sequence[str]) -> bool:
    """Return whether a header has a column for the number of M flares, and one for X."""
    return len({found[1] for name in header if (found := _COUNT.fullmatch(key(name)))}) == 2


def is_neutral(name: str) -> bool:
    """Return whether a name, such as `t2` or `UT`, says nothing of what happened at its times."""
    return bool(_NEUTRAL.fullmatch(key(name)))


def numbered_names(header: Sequence[str]) -> list[str]:
    """Return a header in which each column has a name that `--column` can give."""
    return [name or f"column {number}" for number, name in enumerate(header, 1)]


def is_nameless(name: str) -> bool:
    """Return whether a column has no name, or only its number."""
    return bool(re.fullmatch(r"(?:column|col|unnamed|v)? ?\d*", spaced(name)))
