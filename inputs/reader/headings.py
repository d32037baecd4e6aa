"""What a column's heading means."""

import re

from . import labels

_BOUND = r"(?: (?:bound|limit|age))?"
# The first that matches wins.
_ROLES = {
    "code": r" code$",
    "age_lo": rf"^age ?(?:group |band )?(?:lo|low|lower|from|start|min|begin){_BOUND}$"
    r"|^(?:lower|from|start|starting|min|minimum) age$",
    "age_hi": rf"^age ?(?:group |band )?(?:hi|high|upper|to|end|max){_BOUND}$"
    r"|^(?:upper|to|end|ending|max|maximum) age$",
    "age": r"^x$|\bages?\b|^age(?:gr|cat|band|class|dx)",
    "stage": r"stage\b|\bajcc\b|\bt category\b|^extent",
    "gleason": r"\bgleason|\bgrade\b",
    "birth_year": r"birth ?(?:year|cohort)|year of birth|\bborn\b|^cohort$|^yob$",
    "time": r"\b(?:since|after|from) diagnosis|^follow ?up|^(?:summary |survival |time )?interval\b"
    r"|^(?:survival )?(?:years|months?|time|duration)(?: (?:in )?(?:years|months)| of follow ?up)?$",
    "year": r"^(?:calendar |diagnosis |dx )?(?:year|yr|period)s?\b",
    "sex": r"\bsex\b|\bgender\b",
    "race": r"\brace\b|ethnic|hispanic origin",
    "site": r"\bsites?\b|\bcause\b|\bicd|^cancer(?: type)?$|subtype|histolog",
    "place": r"\b(?:state|county|country|region|registry|area|location)\b",
}
# A table that varies in one of these holds several populations.
POPULATIONS = ("year", "birth_year", "sex", "race", "site", "place")

_MEASURES = {
    "qx": r"\b(?:[n15] ?)?q ?x\b|^q$|\bprob\w* (?:of )?(?:dying|death)|\b(?:death|mortality) prob\w*",
    "mx": r"\b(?:n ?)?m ?x\b|central death rate",
    "lx": r"\bl ?x\b|number (?:surviving|of lives)|\bsurvivors\b",
    "survival": r"\bsurviv(?:al|ing)\b|\bsurv\b|^(?:observed|relative|net|cause ?specific)(?: cum\w*)?$",
    "rate": r"\brates?\b|\bper (?:\d|million|thousand|person)|^(?:cancer )?(?:incidence|mortality)$",
    "person_years": r"\bperson ?(?:years?|time)\b|\bpop(?:ulation)?s?\b|\bpy(?:rs?|ars?)?\b|\bexposures?\b"
    r"|\bat risk\b|\bdenominator\b",
    "cases": r"\b(?:cases?|counts?|deaths|diagnoses|events|registrations)\b|^(?:n|number)$",
}
_ASIDE = (
    r"\b(?:se|sd|cis?|c i|lower|upper|[lu]c[li]|error|stderr|confidence|margin|limit|modeled|trend|apc|median"
    r"|mean|average age|expect\w+|lived|flags?|ratio|percent of|of total|(?:foot)?notes?|comments?|lost"
    r"|(?:standard|std) pop\w*|number dying|alive|weights?)\b|survival interval$"
)
PLAIN = "plain"
# Kinds of one measure, the preferred first. PLAIN is that of a heading which names none.
VARIANTS = {
    "survival": {
        "cause-specific": r"\b(?:cause|cancer|disease) ?specific\b",
        "net": r"\bnet\b",
        "relative": r"\brelative\b",
        PLAIN: "",
        "observed": r"\b(?:observed|overall)\b",
    },
    "rate": {
        "crude": r"\b(?:crude|age ?specific)\b",
        PLAIN: "",
        "delay-adjusted": r"\bdelay(?: ?adj\w*)?\b",
        "age-adjusted": r"\bage ?(?:adj\w*|standardi[sz]ed)\b",
    },
}
_PER = (
    r"per ?(\d{1,3}(?:[ ,.']?000)+|10+(?![\d,.]\d)|1e\d|million|thousand|person|capita|1(?![\d,.]))( ?k)?\b"
)
_FILLER = (
    r"\b(?:incidence|mortality|cancer|death|annual|new|number|no|of|in|for|the|percent|pct|proportion"
    r"|probability|cum|cumulative|rates?|person ?years?|people|population|thousands?|millions?|1000)\b"
)


def words(text: str) -> str:
    """Letters and digits alone, in lower case, with PersonYears and person_years as two words."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:400])
    return " ".join(re.findall(r"[^\W_]+", labels.plain(spaced)))


def is_label(text: str) -> bool:
    """Whether this names one group, as `Male`, `Stage I`, `65-69` and `year_5` do."""
    kinds = (labels.sex, labels.stage, labels.age_band, labels.is_year, labels.is_gleason)
    return words(text) != "x" and (
        any(kind(text) for kind in kinds) or labels.years_elapsed(text) is not None
    )


def is_aside(text: str) -> bool:
    """Errors, intervals, notes and the like, which stand beside a measure."""
    return bool(re.search(_ASIDE, words(re.sub(r"(?i)(?<=\w) \(95% ?c\.?i\.?\)$", "", text))))


def role(text: str) -> str | None:
    """What the labels under this heading are: age, stage, year and so on."""
    heading = words(text)
    found = next((name for name, pattern in _ROLES.items() if re.search(pattern, heading)), None)
    if found is None or is_label(text):
        return None
    certain = found in ("code", "age_lo", "age_hi") or re.match(
        r"age (?:at|recode|group|standard for|in)\b|survival (?:time|months|years|interval)", heading
    )
    return found if certain or not (measure(text) or is_aside(text)) else None


def measure(text: str) -> str | None:
    """What the numbers under this heading are: qx, rate, cases and so on."""
    heading = words(text)
    # In a life table, lx counts survivors and Lx person-years.
    if is_aside(text) or re.fullmatch(r"n?L ?\(?x\)?", text) or re.search(r"\b(?:type|recode)$", heading):
        return None
    return next((name for name, pattern in _MEASURES.items() if re.search(pattern, heading)), None)


def variant(name: str | None, text: str) -> str:
    kinds = VARIANTS.get(name or "", {})
    return next(
        (kind for kind, pattern in kinds.items() if pattern and re.search(pattern, words(text))), PLAIN
    )


def group(name: str, text: str) -> str:
    """What a heading says besides its measure and unit: `male` in qx_male, `5-year` in 5-year survival."""
    rest = re.sub(rf"{_PER}|\(95% ?c\.?i\.?\)|[()%:/,]", " ", labels.plain(text))
    kinds = [pattern for pattern in VARIANTS.get(name, {}).values() if pattern]
    for pattern in (_MEASURES[name], *kinds, _FILLER):
        rest = " ".join(re.sub(pattern.replace(" ?", "[- ]?"), " ", rest).split())
    return re.sub(r"^[-. ]+|[-. ]+$|(?<=\w) [a-c]$|^[a-c]$", "", rest)  # with a footnote's letter


def powers_per(text: str) -> set[int]:
    """The powers of ten in every `per 100,000`, `per million`, `per person` and so on."""
    named = {"million": 6, "thousand": 3, "person": 0, "capita": 0}
    found = re.findall(_PER, " ".join(re.sub("[_:]", " ", text).casefold().split()))
    powers = set()
    for size, thousands in found:
        digits = re.sub(r"[ ,.']", "", size)
        if size in named:
            powers.add(named[size])
        elif re.fullmatch(r"10*|1e\d", digits):
            powers.add((int(digits[2]) if "e" in digits else len(digits) - 1) + 3 * bool(thousands))
    return powers


def power(text: str) -> int | None:
    """The numbers under this heading are per 10 to this power: 2 for percent, 5 for per 100,000."""
    said = labels.plain(text)
    if powers := powers_per(re.sub(r"^(1,?000+) ?(?=n?q)", r"per \1 ", said)):  # actuaries' 1000 qx
        return max(powers)
    if re.search(r"(?<![\d.])(?<!\d )%|percent|\bpct\b", said):  # but not 95% CI
        return 2
    return 0 if re.search("proportion|fraction", said) else None
