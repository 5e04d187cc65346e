"""What the name of a column says about it."""

import re
import unicodedata

from rapidfuzz import fuzz

from fedkb_pipeline.ontology.names import last_segment

_PLACES = {
    "",
    "id",
    "row",
    "rowid",
    "rownum",
    "index",
    "idx",
    "no",
    "nr",
    "n",
    "num",
    "number",
    "line",
    "seq",
}
_OF_A_ROW = {"row", "record", "rec", "tuple", "line", "unnamed", "column", "0", "1"}
_IDENTIFIERS = {"id", "key", "no", "nr", "num", "number", "nummer", "code", "ref", "uuid", "guid", "sku"}
_IDENTIFIERS |= {"isbn", "issn", "ean", "gtin", "upc", "doi", "orcid", "vat", "iban", "lei", "iso", "mbox"}
_QUANTITIES = {"amount", "area", "balance", "count", "income", "population", "price", "revenue", "salary"}
_QUANTITIES |= {"sales", "size", "sum", "total", "value"}
# Many things share these, though a short list may not show it.
_SHARED = re.compile(
    r"zip|post ?(al|code)|plz|(street|house|area|country|dial\w*) (code|no|nr|number)|number of"
)
_OPPOSITES = (
    {"billing", "shipping", "delivery", "mailing"},
    {"home", "work", "office", "mobile", "birth"},
    {"birth", "death"},
    {"start", "end"},
    {"from", "to"},
    {"first", "last"},
    {"min", "max"},
    {"old", "new", "previous", "current"},
    {"net", "gross"},
    {"created", "updated", "modified"},
    {"planned", "scheduled", "sched", "actual", "act"},
)


def words_of(name: str) -> list[str]:
    """customerID2 -> customer, id, 2"""
    if "://" in name:
        name = last_segment(name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def may_name_a_place(name: str) -> bool:
    """Whether a column that counts the rows might be called so."""
    return set(words_of(name)) <= _PLACES | _OF_A_ROW


def names_an_identifier(name: str) -> bool:
    return not _IDENTIFIERS.isdisjoint(words_of(name)) and not names_a_shared_code(name)


def names_a_code(name: str) -> bool:
    """Its digits are no number."""
    return names_an_identifier(name) or bool(re.search("zip|post|plz|phone|mobile|fax", name.lower()))


def names_a_date(name: str) -> bool:
    return not {"date", "day", "born", "dob", "birthday", "birthdate", "datum"}.isdisjoint(words_of(name))


def names_a_duration(name: str) -> bool:
    return not {"length", "duration", "runtime", "dauer", "länge", "durée", "pace"}.isdisjoint(words_of(name))


def names_a_quantity(name: str) -> bool:
    return not _QUANTITIES.isdisjoint(words_of(name))


def names_a_shared_code(name: str) -> bool:
    return bool(_SHARED.search(" ".join(words_of(name))))


def resemblance(one: str, other: str) -> float:
    """1 for two spellings of a name, 0.5 for an abbreviation or a slip, and else 0."""
    these, those = words_of(one), words_of(other)
    if not (these and those):
        return 0
    if "".join(these) == "".join(those) or sorted(these) == sorted(those):
        return 1

    def are_near(a: str, b: str) -> bool:
        short, long = sorted((a, b), key=len)
        return a == b or (
            a.isalpha() and len(short) > 2 and (long.startswith(short) or fuzz.ratio(a, b) > 88)
        )

    return 0.5 * (len(these) == len(those) and all(map(are_near, these, those)))


def are_opposed(one: str, other: str) -> bool:
    """As billing_city and shipping_city are, or sales_2019 and sales_2020."""
    these, those = set(words_of(one)), set(words_of(other))
    these, those = these - those, those - these
    numbered = any(map(str.isdigit, these)) and any(map(str.isdigit, those))
    return numbered or any(these & kin and those & kin for kin in _OPPOSITES)
