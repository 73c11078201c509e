"""What the name of a column, a key or a line says its numbers are."""

import re

from hpsinc.reading.fields import words


def _any_of(text: str) -> re.Pattern[str]:
    return re.compile("|".join(text.split()))


_VALUE = _any_of(
    "e[kn]?s? evs? eigs? e(ig)?_?vals? eigen(values?|energy|energies|werte?) [eé]nerg(y|ies?|ia) "
    "val(ue)?s? lam(b|bda|da)?s? λ[kn]? ε spectrum levels"
)
_STATE = _any_of("level states? modes? ground excited eigen(state|mode|pair)s? results? roots?")
_INDEX = _any_of("index indices idx level state mode no nr number label [kniv]")
_WHOLE_LIST = _any_of("results? spectrum spectra")
_IMAGINARY = _any_of("im imag imaginary")
_COMPUTED = _any_of("num(eric(al)?)? comp(uted)? calc(ulated)? approx(imate)? found mine")
_REFERENCE = _any_of("exact ref(erence)? analytic(al)? true expected theor(y|etical) literature")
# These may mark a reference, as in E_th, or the very values that are to be audited.
_COMPARED = _any_of("th theor? ex an(al?)? exp obs wkb lit")
# These settle it wherever they stand in a name: an "energy error" is no energy.
_DERIVED = _any_of(
    "(rel|abs)?err(or)?s? resid(ual)?s? diff(erence)?s? deviations? uncertainty tol(erance)? "
    "[ar]tol time elapsed runtime cpu vec(tor)?s eigenvectors? eigvecs? evecs? count condition "
    "(eigen|wave)functions? param(eter)?s? settings? max min cutoff shift gaps? splitting "
    "spacing sum total kin(etic)? pot expectation"
)
_QUALIFIER = _any_of("max min total")
# These settle it as the last word: "Eigenvalues for N = 200".
_OTHER = _any_of(
    "d[xrt] eps sigma omega ω hbar ħ mass alpha beta gamma coupling [xr](min|max) grid mesh points "
    "steps? size length width domain interval range box iter(ation)?s? norm psi ψ digits precision "
    "accuracy ratio order rate parity lower upper enclosure version memory potential "
    "res rel abs delta Δ δ ulps duration seconds nodes nev shape"
)
# These do not say what they are the total or the largest of.
_AGGREGATE = re.compile(r"(?<![a-z])(?<![xr]_)(?:total|sum|max|min)(?![a-z])", re.IGNORECASE)
_BOUND = _any_of("lower upper lo hi low high bounds? enclosure")
_CODE = _any_of("code status stop seed page")
_ERROR = _any_of("err(or)?s?")
_OTHER_SYMBOL = _any_of("[NLhHglmTV] [dΔδ][Eλ]")
_CLAUSE = re.compile(r"\b(?:for|with|at|using|on|in|after|of|when|where|to|from)\b|\((?![^()]*\))")
_FAILURE = re.compile(
    r"fail|diverg|(?:not?|non|un)[ -]?converg"
    r"|\b(?:n/a|none|null|missing|error(?=[:!]| in\b|$))|\*{3}$|\?",
    re.IGNORECASE,
)
# As in "Eigenvalues for a = 2.5", where a plural shows that the number is none of them.
_CONDITION = re.compile(r"(?<=[a-z]{3}s )(?:for|with|at|when|where) \w+ *= *[-+]?[0-9][-+.0-9e]*")
_SETTING = re.compile(r"\((\w+) *= *[-+]?[0-9][-+.0-9e]*\)")
_STATES_A_VALUE = re.compile(r"(?:[:=≈>]| is| was)\W*$| [-+]$")
_ENDING = _any_of("done end finished completed? success(ful)? exit bye total")


def _words(name: str) -> list[str]:
    """Without a unit in brackets, or a subscript that stands for the index."""
    name = re.sub(r"(?<=\w) *(?:\([^()]*\)|\[[^\]]*\]|_[knij]\b)", "", name)
    return words(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name))


def _last_word(name: str) -> str:
    return next((word for word in reversed(_words(name)) if word not in ("is", "was")), "")


def _has(pattern: re.Pattern[str], name: str) -> bool:
    return any(pattern.fullmatch(word.lower()) for word in _words(name))


def is_other(name: str) -> bool:
    """Whether it is the name of a setting, a timing, an error or the like."""
    last = _last_word(name)
    counts = re.search(r"(?i)\b(?:number|no\.?) of |^n(?:um)?_|measured in |[<⟨].+[>⟩]", name)
    symbol = _OTHER_SYMBOL.fullmatch(last) or _has(_OTHER, last)
    about_levels = _has(_VALUE, name) and not _CLAUSE.search(name)  # "E_h", but not "E for h"
    # "Error of E" is derived from a level, but "total energy" and "min eigenvalue" are levels.
    is_level = about_levels and _has(_VALUE, last)
    derived = _has(_DERIVED, name) and not (is_level and _has(_QUALIFIER, name))
    return bool(counts or derived or (symbol and not about_levels))


def is_aggregate(name: str) -> bool:
    """As "total" and "E_max" are, and "total time" is not."""
    return bool(_AGGREGATE.search(name)) and not is_other(_AGGREGATE.sub("", name))


def is_code(name: str) -> bool:
    """Whether a whole number after it identifies something, as an exit code does."""
    return _has(_CODE, name)


def is_error(name: str) -> bool:
    """The word may head the size of an error, or a failure."""
    return _has(_ERROR, name) and "measured in " not in name


def is_reference(name: str) -> bool:
    return _has(_REFERENCE, name)


def may_be_reference(name: str) -> bool:
    return is_reference(name) or _has(_COMPARED, _last_word(name))


def is_rival(name: str, chosen: str) -> bool:
    """Whether it may name the values, although `chosen` sounds more like them."""
    if may_be_reference(chosen):
        return not (is_reference(name) or is_imaginary(name) or _has(_DERIVED, name))
    return is_unknown(name) and not (may_be_reference(name) and is_plainly_values(chosen))


def is_beside_values(name: str) -> bool:
    """Whether numbers under it may follow the levels closely, and yet be no rival of theirs."""
    return may_be_reference(name) or _has(_BOUND, name)


def is_imaginary(name: str) -> bool:
    return any(_IMAGINARY.fullmatch(word.lower()) for word in words(name))


def is_values(name: str) -> bool:
    return (_has(_VALUE, name) or _has(_COMPUTED, name)) and is_unknown(name)


def is_unknown(name: str) -> bool:
    return not any(test(name) for test in (is_other, is_reference, is_imaginary, is_interval))


def is_plainly_values(name: str) -> bool:
    """As "E" and "computed" are, and "E_coarse" is not."""
    return is_values(name) and (len(_words(name)) == 1 or _has(_COMPUTED, name))


def is_index(name: str) -> bool:
    """As "n" and "level no." are, and "V1", which R gives to any column, is not."""
    numbered = re.search(r"[^\W\d][0-9.]*[0-9]\W*$", name)
    other = numbered or is_reference(name) or _has(_DERIVED, name)
    return (_has(_INDEX, _last_word(name)) and not other) or name.strip() == "#"


def is_quantum_number(name: str) -> bool:
    return _last_word(name).lower() in ("n", "v", "index", "level", "state")


def is_counter(name: str) -> bool:
    return name.strip(" .").lower() in ("#", "i", "j", "id", "no", "nr", "row")


def is_size(name: str) -> bool:
    """A capital N may count the levels, but is more often the size of a matrix."""
    return _last_word(name) == "N"


def is_coupling(name: str) -> bool:
    """λ is the usual name of an eigenvalue, and of the strength of a perturbation."""
    return _last_word(name).lower() in ("lambda", "λ", "lam")


def mentions_levels(name: str) -> bool:
    """Whether its number might be an eigenvalue. In "Energies for g = 1" only g is the name."""
    subject = _CLAUSE.split(name)[-1] if name.endswith("=") else name
    return _has(_VALUE, subject) or _has(_STATE, subject)


def is_title(text: str) -> bool:
    """As "Results of run 7" is: each number is whole, and follows a word that names no level."""
    text = _SETTING.sub(lambda found: "" if is_other(found[1]) else found[0], text)
    *before, _ = re.split(r"[0-9]+", _CONDITION.sub("", text))
    nouns = ["" if _STATES_A_VALUE.search(part) else _last_word(part) for part in before]
    return all(nouns) and not any(map(mentions_levels, nouns))


def is_whole_list(name: str) -> bool:
    """As "Spectrum" is, which a number may follow as it does "Run"."""
    return bool(_WHOLE_LIST.fullmatch(name.lower()))


def has_clause(text: str) -> bool:
    return bool(_CLAUSE.search(text)) or " and " in text or ", " in text


def is_interval(name: str) -> bool:
    return _last_word(name) in ("on", "in", "over")


def is_plural(name: str) -> bool:
    return len(word := _last_word(name)) > 3 and word.endswith("s")


def reports_failure(text: str) -> bool:
    return bool(_FAILURE.search(re.sub(r"(?i)error[:=]? *[-+]?[0-9.]", "", text).strip()))


def is_ending(text: str) -> bool:
    return not words(text) or _has(_ENDING, text)
