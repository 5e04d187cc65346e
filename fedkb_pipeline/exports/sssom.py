"""The merges that stand, as SSSOM/TSV: each merged name is the same as the least IRI of its cluster."""

import csv
import io
import re
from collections.abc import Iterator

import yaml
from xxhash import xxh3_128

from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.project.identity import MATCH_SOURCE
from fedkb_pipeline.terms.vocabulary import SSSOM_PREFIXES

_COLUMNS = ("subject_id", "predicate_id", "object_id", "mapping_justification", "comment")
_NO_LICENCE = "https://w3id.org/sssom/license/unspecified"
_PREFIX = re.compile(r"[A-Za-z_][A-Za-z0-9_.-]*")
_OBO = re.compile(r"http://purl\.obolibrary\.org/obo/([A-Za-z]+)_")
# A namespace ends at the last / # or :, or at whatever else a CURIE may not hold, such as an accent.
_NAMESPACE = re.compile(r".*[^A-Za-z0-9._~%!$&'()*+,;=@-]")

# A pair may be joined by way of others, so it takes the kind of link from its whole cluster.
_PAIRS = """
    WITH clusters AS (
        SELECT canonical, list(DISTINCT if(by_match, 'match', reason)) AS reasons,
            list_sort(list(DISTINCT if(by_match, 'matching', rule))) AS rules
        FROM (
            SELECT *, row_id IN (SELECT row_id FROM triples WHERE source = $matches) AS by_match
            FROM identity_links
        ) GROUP BY canonical
    )
    SELECT name, canonical, coalesce(reasons, ['sameAs']), rules
    FROM same_as LEFT JOIN clusters USING (canonical)
    WHERE name <> canonical AND NOT starts_with(name, '_:') ORDER BY canonical, name"""


class _Curies:
    def __init__(self, declared: dict[str, str]) -> None:
        usable = {prefix: iri for prefix, iri in declared.items() if _PREFIX.fullmatch(prefix)}
        self._taken = usable | SSSOM_PREFIXES
        self._prefixes = {iri: prefix for prefix, iri in self._taken.items()}
        self.used = {prefix: SSSOM_PREFIXES[prefix] for prefix in ("owl", "semapv")}

    def of(self, iri: str) -> str:
        namespace = max((found[0] for each in (_OBO, _NAMESPACE) if (found := each.match(iri))), key=len)
        if namespace not in self._prefixes:
            word = [*re.findall(r"[A-Za-z][A-Za-z0-9]*", namespace)][-1]
            prefix = word if word not in self._taken else f"{word}_{len(self._taken)}"
            while prefix in self._taken:
                prefix += "_"
            self._prefixes[namespace], self._taken[prefix] = prefix, namespace
        self.used[self._prefixes[namespace]] = namespace
        return f"{self._prefixes[namespace]}:{iri[len(namespace) :]}"


def write_sssom(job: Job) -> None:
    """In two passes, as the header lists the prefixes of the rows and is named after them."""
    curies, digest = _Curies(dict(job.tbox.prefixes)), xxh3_128()
    for row in _rows(job, curies):
        digest.update("\t".join(row).encode())
    header = {
        "curie_map": dict(sorted(curies.used.items())),
        "mapping_set_id": f"urn:fedkb:mappings:{digest.hexdigest()}",
        "license": _NO_LICENCE,
        "mapping_tool": "fedkb",
    }
    lines = yaml.safe_dump(header, sort_keys=False, allow_unicode=True, width=10**9).splitlines()
    with job.destination.stream() as stream, io.TextIOWrapper(stream, "utf-8", newline="") as text:
        text.writelines(f"#{line}\n" for line in lines)
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerow(_COLUMNS)
        writer.writerows(_rows(job, curies))
    blank, merged = job.db.execute(
        "SELECT count(*) FILTER (starts_with(name, '_:')), count(*) FROM same_as"
    ).fetchall()[0]
    if blank:
        job.warnings.append(f"merged blank nodes are left out, as SSSOM cannot name them: {blank:,}.")
    if not merged:
        job.warnings.append("no names are merged, so the file lists no mapping.")


def _rows(job: Job, curies: _Curies) -> Iterator[tuple[str, ...]]:
    job.db.execute(_PAIRS, {"matches": MATCH_SOURCE if job.project.config.identity.match else None})
    while pairs := job.db.fetchmany(10_000):
        for name, canonical, reasons, rules in pairs:
            how = "Composite" if {"match", "decision"} & {*reasons} else "Lexical"
            how = "Unspecified" if "sameAs" in reasons else how
            why = "ManualMappingCuration" if reasons == ["decision"] else f"{how}Matching"
            comment = " ".join(f"Merged by {', '.join(rules)}".split()) if rules else ""
            yield curies.of(name), "owl:sameAs", curies.of(canonical), f"semapv:{why}", comment
