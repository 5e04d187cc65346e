// The report: one page, with all its data inside. It cannot decide, so it offers commands to copy.

const shellWord = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`);
const fedkb = (...words) => command(`fedkb ${words.map(shellWord).join(" ")}${data.projectOption}`);
const offered = (words, ...rest) => h("div.offer", h("span.aside", words), rest);
const caution = (words) => words && h("p.caution", withCode(words));

const host = {
  isOnePage: true,
  searchBox: "search",
  whenTyped: (act) => act,
  thingLink: (thing, content) => content,
  axiomLink: (axiom, content) => content,
  sourceHref: (source) => href("cases", { source }),
  findCases: (filters, offset, limit) =>
    sliceOf(
      data.cases.filter((item) => passes(item, filters)),
      offset,
      limit,
    ),
  findSources: (order, name, offset, limit) => sliceOf(listedSources(order, name), offset, limit),
  caseControls: () => null,
  decisionControls: () => null,

  casesFound(count) {
    const isPartial = data.cases.length < data.caseCount || data.cases.some((item) => item.unshown);
    const found = `${grouped(count)} of ${counted(data.cases.length, data.cases.length < data.caseCount ? "listed case" : "case")}`;
    return found + (isPartial && !count ? ". It may be among what is left out: ask fedkb explain." : "");
  },

  claimControls(claim, item) {
    const id = firstId(claim);
    if (claim.decided) return offered("To undo that", fedkb("decide", claim.decided.key, "undo"));
    if (!claim.step && claim.cannotRemove) return h("p.aside", claim.cannotRemove);
    if (!claim.step)
      return [offered("If it is wrong", fedkb("decide", id, "remove")), caution(claim.warning)];
    if (!claim.cannotKeep) return offered("If it is right", fedkb("decide", id, "keep"));
    return item.alone
      ? offered("To accept the conflict", fedkb("decide", id, "waive"))
      : h("p.aside", claim.cannotKeep);
  },

  linkControls({ suspect, grounds, decided, instead, warning }) {
    if (!suspect || decided) return null;
    const [first] = grounds;
    return [
      instead &&
        offered(
          "If they are two things (it calls no value wrong)",
          fedkb("decide", instead[0], "apart", instead[1]),
        ),
      offered(`If ${sourceName(first.source)} is wrong in this`, fedkb("decide", first.id, "remove")),
      caution(warning),
    ];
  },

  causeControls: ({ fix }, cases) => [
    fix && offered(fix.startsWith("fedkb ") ? "To act on it" : "The line for fedkb.yaml", command(fix)),
    h("div.actions", cases),
  ],

  restOfCase(item) {
    const id = firstId((item.sets && item.claims.find((claim) => claim.step)) || item.claims.at(-1));
    const row = ([, source, isRemoved, triple]) =>
      h("li", fateTag(isRemoved), " ", h("strong", sourceName(source)), " ", h("code", triple));
    return [
      item.unshown &&
        h(
          "details.rest",
          h("summary", `${grouped(item.unshown.length)} of the other assertions, in brief`),
          h("ul.origins", item.unshown.map(row)),
        ),
      offered("To see every assertion", fedkb("explain", id, "--all")),
    ];
  },
};

function leftOutCases() {
  const [listed, all] = [data.cases.length, data.caseCount];
  return (
    listed < all &&
    h(
      "p.left-out",
      `Listed here: ${grouped(listed)} of ${counted(all, "case")}, the largest of each cause. The other ${grouped(all - listed)} are left out to keep this file small; `,
      h("code", "fedkb serve"),
      " and the table ",
      h("code", data.sizes.length ? "conflict_groups" : "misas"),
      " have them all.",
    )
  );
}

function decisionsSection() {
  const [list, rest] = [h("ul.card"), data.decisionCount - data.decisions.length];
  return section(
    "decisions",
    "Decisions",
    "What people have ruled, and why. The newest come first.",
    list,
    paged(list, data.decisions, decisionRow, 8, 100, "decision"),
    rest && h("p.aside", `Left out: ${counted(rest, "older decision")}. decisions.yaml has them all.`),
  );
}

// The navigation marks the last section whose start is near the top of the window, or above it.
function followScroll() {
  const pages = [...byId("nav").children].map((each) => each.dataset.page);
  const isAtEnd = scrollY > 0 && scrollY + innerHeight >= document.documentElement.scrollHeight - 2;
  markCurrent(pages.findLast((page) => isAtEnd || byId(page).getBoundingClientRect().top < 200) ?? pages[0]);
}

async function followAddress(event) {
  const { page, params } = address();
  if (data.caseCount) put(byId("case-list"), await caseList());
  const opened = page === "cases" && params.open && rowWithId(`case-${params.open.split(".").at(-1)}`);
  (opened || (page !== "overview" && byId(page)) || document.body).scrollIntoView();
  if (event && page === "cases")
    (document.querySelector(".case > summary") ?? byId("search")).focus({ preventScroll: true });
  followScroll();
}

function start() {
  data = JSON.parse(byId("data").textContent);
  readCases(data);
  const parts = [
    ["overview", "Overview", verdictSection],
    data.causes.length && ["causes", "Causes", causesSection, data.causes.length + data.moreCauses.count],
    data.decisionCount && ["decisions", "Decisions", decisionsSection, data.decisionCount],
    [
      "sources",
      "Trust",
      () => [
        sourcesSection(),
        data.caseCount && data.sourceCount > 1 && copiesSection(data.copies, data.copyCount),
      ],
      data.sourceCount,
    ],
    data.caseCount && data.sourceCount > 1 && ["matrix", "Disputes", matrixSection],
    data.caseCount && [
      "cases",
      "Cases",
      () => section("cases", "Cases", CASES_LEAD, leftOutCases(), h("div", { id: "case-list" })),
      data.caseCount,
    ],
  ].filter(Boolean);
  put(
    byId("main"),
    parts.map(([, , render]) => render()),
  );
  showNavigation(
    data.project,
    parts.map(([page, name, , count]) => [page, name, count]),
  );
  // Going to another section keeps the filters.
  byId("nav").addEventListener("click", ({ target }) => {
    const entry = target.closest("a");
    if (entry) entry.href = href(entry.dataset.page, { ...address().params, open: null });
  });
  startShell();
  history.scrollRestoration = "manual";
  addEventListener("hashchange", followAddress);
  addEventListener("scroll", followScroll, { passive: true });
  followAddress();
}
