"""Guessing a file's code page, by whether its words are spelled as some language spells them.

Detectors that count letters need prose. A table has only a few names. So each name is checked against the letters
of a language, and against the places in a word where those letters can stand.
"""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

_VOWEL = "[aeiouyà-æè-ïò-öø-ü]"
_CONSONANT = "[b-df-hj-np-tv-xzçñ]"


def _latin(letters: str) -> Callable[[str], object]:
    """A test of whether a word fits a language that is written in Latin letters.

    The pattern `letters` matches one lower-case letter beyond ASCII, where the language allows it. In the pattern,
    V stands for a vowel and C for a consonant.
    """
    return re.compile(f"(?:[a-z]|{letters})+".replace("V", _VOWEL).replace("C", _CONSONANT)).fullmatch


def _script(word: str) -> Callable[[str], object]:
    return re.compile(word).fullmatch


def _ideographs(standard: str, first: bytes, last: bytes) -> Callable[[str], object]:
    """A test of whether a word has only everyday characters, which the `standard` encodes from `first` to `last`.

    National standards put their signs, syllables and everyday characters in one range, and rare ones after it.
    """

    def is_everyday(word: str) -> bool:
        return all(letter.isascii() or first <= letter.encode(standard, "replace") <= last for letter in word)

    return lambda word: is_everyday(word) and not re.search("[a-z][^a-z][a-z]|^[^a-z]?[a-z]+[^a-z]?$", word)


_WESTERN = [
    _latin("[áéíóúâôàü]|ê|ã(?=[oes]|$|zi)|õ(?=e)|ç(?=[aouãõáâóôú])"),  # Portuguese
    _latin("[áéíóúü]|(?:^|(?<=V))ñ(?=V)"),  # Spanish
    _latin("[éâîôûëïüÿœ]|à$|ù$|(?<![ae])[èê](?=C|$)|ç(?=[aouâ])"),  # French
    _latin("[àéíóúïü]|(?<![ae])[èò](?=C|i|$)|ç"),  # Catalan
    _latin("(?:^|(?<=C|[iu]))[àèéìòù]$"),  # Italian
    _latin("[äöüé]|(?<=V)ß"),  # German
    _latin("[åäöé]"),  # Swedish and Finnish
    _latin("[åéü]|æ(?!$)|ø(?![ií])|øi|^.{0,3}æ$"),  # Danish and Norwegian
    _latin("[áéíóúæöø]|^þ|þ(?=[ijoóv])|(?<=V|[rgfý])ð|(?<=[dmnr])ý(?=[rst])"),  # Icelandic and Faroese
    _latin("[äöüšž]|(?<!y)õ(?!$)"),  # Estonian
]
_GREEK_PLAIN = "[α-ρσ-ωϊϋ]"  # noqa: RUF001
# The code pages that Windows saves in, each with its languages. Where several fit equally well, the first wins.
_LANGUAGES: dict[str, Sequence[Callable[[str], object]]] = {
    "cp1252": _WESTERN,
    "cp1250": [
        _latin("[ółż]|(?<!^)[ąę](?![aeiouy])|[ćńśź](?![aeiouy])"),  # Polish
        _latin("[áéíóúýčšžřďťň]|(?<=[bdfmnptv])ě|(?<=C|[čšžř])ů"),  # Czech
        _latin("[áéíóúýäôčšžďťňľĺŕ]"),  # Slovak
        _latin("[áéíóúöüőű]"),  # Hungarian
        _latin("[čćšžđ]"),  # Croatian and Slovene
        _latin("[âîşţ]|ă(?!o)"),  # Romanian
    ],
    "cp1254": [_latin("[çöüşıâî\u0307]|(?<!^)ğ")],
    "cp1257": [_latin("[ąčęėįšųūž]"), _latin("[āčēģīķļņšūž]")],
    "cp932": [_ideographs("cp932", b"\x81\x40", b"\x98\x72")],
    "cp1251": [_script("(?![ьы])(?!.*[бвгджзклмнпрстфхцчшщй]{5})(?!.*[бвгджзклмнпрстфхцчшщ]й)[а-яёіїєґўјљњћђџ]+")],  # noqa: RUF001
    "cp1255": [_script("[אבגדהוזחטיכלמנסעפצקרשת\u05f3\u05f4]*[א-ת][\u05f3]?")],
    "cp1253": [_script(f"{_GREEK_PLAIN}*[άέήίόύώΐΰ]?{_GREEK_PLAIN}*ς?")],
    "cp1256": [_script("[\u0621-\u0628\u062a-\u0652\u067e\u0686\u0698\u06a9\u06af]+\u0629?")],
    "cp949": [_ideographs("euc_kr", b"\xb0\xa1", b"\xc8\xfe")],
    "gb18030": [_ideographs("gb2312", b"\xb0\xa1", b"\xd7\xf9")],
    "cp950": [_ideographs("cp950", b"\xa4\x40", b"\xc6\x7e")],
    "cp874": [_script("[\u0e01-\u0e2e\u0e40-\u0e44][\u0e01-\u0e4c]+")],
}
_ALPHABETS = ("cp1251", "cp1253", "cp1255", "cp1256")
# Bytes from @ up can be the second half of an ideograph.
_RUN_OF_LETTERS = re.compile(rb"[\x40-\xff]+")
_BETWEEN_WORDS = re.compile(
    r"[@\[-`{-\x7f\u00a0\u00ad\u00b4\u2013\u2014\u2018\u2019\u201c-\u201e\u05be\u3000\uff08\uff09°«»·…•€§©®™±]"
    r"|^[£¥¿¡µ¼½¾\u00d7‰](?=[a-z]{0,2}$)|(?<=[mM])[²³]|[ºª](?![a-z])|^[¿¡]|[²¹†‡]$"
)
_SAMPLE, _MOST_WORDS = 2_000_000, 500


def _misfit(runs: list[bytes], code_page: str) -> float:
    """The number of runs of letters that do not fit the code page's best language.

    A run that fits another of its languages, or a Western one, counts as less than one.
    """
    languages = _LANGUAGES[code_page]
    # Names from several Western countries often share a file.
    borrowed = 0 if code_page == "cp1252" else 0.6
    misfits = [0.0] * len(languages)
    for run in runs:
        words = [word for word in _BETWEEN_WORDS.split(run.decode(code_page, "replace")) if not word.isascii()]
        # A capital beyond ASCII does not follow a small letter.
        cased = not any(a.islower() and b.isupper() and not (a + b).isascii() for w in words for a, b in pairwise(w))
        fits = [cased and all(spells(word.lower()) for word in words) for spells in (*languages, *_WESTERN)]
        cost = borrowed if any(fits) else 1
        misfits = [misfit + cost * (not fit) for misfit, fit in zip(misfits, fits, strict=False)]
    return min(misfits)


def _decodes(raw: bytes, code_page: str) -> bool:
    try:
        raw.decode(code_page)
    except UnicodeDecodeError:
        return False
    return True


def _by_frequency(runs: list[bytes], code_pages: list[str]) -> str:
    from charset_normalizer import from_bytes

    words = b" ".join(runs)
    best = from_bytes(
        words, cp_isolation=code_pages, threshold=1.0, enable_fallback=False, preemptive_behaviour=False
    ).best()
    return best.encoding if best is not None and best.coherence else code_pages[0]


def guess_code_page(raw: bytes) -> str | None:
    """The likeliest code page of `raw`, which must not be all ASCII. Returns None if no code page can decode it."""
    first = re.search(rb"[\x80-\xff]", raw)
    assert first is not None
    sample = raw[max(first.start() - 50, 0) :][:_SAMPLE]
    runs = [run[:100] for run in dict.fromkeys(_RUN_OF_LETTERS.findall(sample)) if not run.isascii()][:_MOST_WORDS]
    misfits = {code_page: _misfit(runs, code_page) for code_page in _LANGUAGES if _decodes(raw, code_page)}
    if not misfits:
        return None
    least = min(misfits.values())
    if least > 0.75 * len(runs) and "cp1252" in misfits:  # No code page makes words of these bytes.
        return "cp1252"
    best = [code_page for code_page, misfit in misfits.items() if misfit == least]
    # Almost any bytes spell words in these alphabets, so there the letters' frequencies decide.
    alphabets = [code_page for code_page in best if code_page in _ALPHABETS]
    return _by_frequency(runs, alphabets) if best[0] in _ALPHABETS and len(alphabets) > 1 else best[0]
