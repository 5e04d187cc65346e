# Four sources in four vocabularies, joined by alignments, links and DOIs.
ontology: [ontology.ttl, alignments.ttl]
sources:
  - {name: catalogue, path: catalogue.ttl}
  - {name: repository, path: repository.ttl}
  - {name: publisher, path: publisher.ttl}
  - name: wiki
    path: wiki.ttl
    type_predicates: [wdt:P31]
    subclass_predicates: [wdt:P279]
identity:
  keys: [lit:doi]
compare:
  lit:doi: {ignore_case: true, ignore_prefixes: ["https://doi.org/", "doi:"]}
  lit:published: {date_precision: year}
