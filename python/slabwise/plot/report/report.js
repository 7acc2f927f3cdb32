const report = JSON.parse(document.getElementById("data").textContent);
const { loci, sets } = report;
let visible = loci;
let current = null;
let moveCursor = () => {};

// Colour and shape change together, so that neither is needed alone.
const setStyle = (number) => ({
  shape: SHAPES[(number - 1) % SHAPES.length],
  fill: report.colours[(number - 1) % report.colours.length],
  class: "member",
});
const DOUBTED = { shape: SHAPES[0], fill: "#fff", stroke: "#a8251a", "stroke-width": 1.5 };
const bare = (chromosome) => chromosome.replace(/^chr/i, "");
const badge = (word) => html("span", { class: `badge ${word}` }, word);
const muted = (words) => html("p", { class: "muted" }, words);
const list = (items) => html("ul", {}, items.map((item) => html("li", {}, item)));
const scoreAxis = (values) => ({
  range: report.score === "PIP" ? extent([0, 1]) : extent(values, 0),
  label: report.score,
});

for (const [number, locus] of loci.entries()) {
  const plain = locus.status === "ok" && locus.warnings ? "warned" : locus.status;
  const remarks = [locus.error, locus.reasons || locus.warnings].filter(Boolean);
  Object.assign(locus, { number, sets: [], state: locus.verdict || plain, remarks });
}
for (const set of sets) {
  set.locus = loci[set.locus];
  set.locus.sets.push(set);
}

// Each chromosome's stretch of the horizontal axis.
function chromosomes() {
  const ends = new Map();
  for (const { chrom, last } of loci) ends.set(chrom, Math.max(ends.get(chrom) ?? 1, last));
  const gap = [...ends.values()].reduce((a, b) => a + b, 0) / 150;
  const stretches = new Map();
  let end = 0;
  for (const name of [...ends.keys()].sort(naturally)) {
    stretches.set(name, { start: end, zero: end + gap / 2, end: (end += ends.get(name) + gap) });
  }
  return { stretches, length: end };
}

function drawOverview() {
  if (!visible.length) return show("overview", muted("There is no locus to show."));
  const { stretches, length } = chromosomes();
  const at = (locus, pos) => stretches.get(locus.chrom).zero + pos;
  const middle = (locus) => at(locus, (locus.first + locus.last) / 2);
  const fitted = visible.filter((locus) => locus.points);
  const hasZ = fitted.some((locus) => locus.points.z);
  const heights = ({ points }) =>
    hasZ ? points.pos.map((_, k) => Math.abs(points.z?.[k] ?? 0)) : points.score;
  const ys = fitted.flatMap(heights);
  const labels = [...stretches]
    .filter(([, { start, end }]) => end - start > length / 70)
    .map(([name, { start, end }]) => [(start + end) / 2, bare(name)]);
  const across = { range: [0, length], label: "chromosome", ticks: labels };
  const up = hasZ ? { range: extent(ys, 0), label: "|z|" } : scoreAxis(ys);
  const chart = new Chart(1180, 250, across, up);
  const shaded = [...stretches.values()].filter((_, k) => k % 2);
  chart.node.prepend(...shaded.map(({ start, end }) => chart.band(start, end)));
  chart.dots(fitted.flatMap((locus) => locus.points.pos.map((pos) => at(locus, pos))), ys);

  const lead = { shape: SHAPES[0], fill: report.colours[0], "fill-opacity": 0.75 };
  for (const locus of fitted) {
    const height = heights(locus);
    for (const set of locus.sets) {
      const y = height[locus.points.names.indexOf(set.lead)] ?? null;
      const style = locus.state === "unreliable" ? DOUBTED : lead;
      chart.mark(style, at(locus, set.pos), y, `${set.lead}, for ${locus.trait}`);
    }
  }
  const unfitted = visible.filter((locus) => ["failed", "skipped"].includes(locus.status));
  for (const locus of unfitted) chart.mark(CROSS, middle(locus), 0, locus.state);

  chart.node.addEventListener("click", (event) => {
    const x = chart.across(event);
    const distance = (locus) =>
      Math.max(0, chart.x(at(locus, locus.first)) - x, x - chart.x(at(locus, locus.last)));
    choose(strongestFirst().reduce((a, b) => (distance(b) < distance(a) ? b : a)));
  });
  let cursor = null;
  moveCursor = () => {
    cursor?.remove();
    const x = current.sets.length ? at(current, current.sets[0].pos) : middle(current);
    cursor = chart.band(x, x, "cursor");
    chart.node.append(cursor);
  };
  const doubted = visible.some((locus) => locus.state === "unreliable" && locus.sets.length);
  const key = [
    "Blue points are the lead variants of credible sets.",
    doubted && "Red rings are those of unreliable loci.",
    unfitted.length && "Crosses are loci that failed or were skipped.",
    "The blue line marks the open locus. Click to open another.",
  ];
  return show("overview", chart.node, muted(key.filter(Boolean).join(" ")));
}

function scatter(points, xs, ys, chart) {
  const { names, set, aside, pos, score, z } = points;
  const words = (k) =>
    `${names[k]} at ${whole(pos[k])}: ${report.score} ${score[k]}, z ${z?.[k] ?? "unknown"}`;
  chart.dots(xs, ys);
  for (const inSets of [false, true]) {
    names.forEach((_, k) => {
      const style = set[k] ? setStyle(set[k]) : PLAIN;
      if (Boolean(set[k]) === inSets) chart.mark(style, xs[k], ys[k], words(k));
    });
  }
  for (const k of aside) chart.mark({ ...CROSS, class: "aside" }, xs[k], ys[k], words(k));
  return chart.node;
}

function ldCheck(points) {
  const range = extent(points.z.concat(points.expected));
  const expected = { range, label: "z expected from the LD and the other variants" };
  const chart = new Chart(380, 380, expected, { range, label: "z" });
  chart.guide(range, range);
  return scatter(points, points.expected, points.z, chart);
}

function locusPanels(locus) {
  const { points } = locus;
  const megabases = points.pos.map((pos) => pos / 1e6);
  const label = `position on chromosome ${bare(locus.chrom)}, Mb`;
  const across = { range: extent(megabases), label };
  const width = points.expected ? 770 : 1180;
  const track = (ys, up) => scatter(points, megabases, ys, new Chart(width, 190, across, up));
  const tracks = [
    points.z && track(points.z, { range: extent(points.z, 0), label: "z" }),
    track(points.score, scoreAxis(points.score)),
  ];
  const entry = (style, words) =>
    html("li", {}, svg("svg", { viewBox: "0 0 14 14" }, marker(style, 7, 7)), words);
  const entries = locus.sets.map((set) =>
    entry(
      setStyle(set.set),
      `Set ${set.set}, with probability ${set.probability.toFixed(3)} and purity ` +
        `${set.purity.toFixed(2)}: ${set.variants}`,
    ),
  );
  if (points.aside.length) {
    entries.push(entry(CROSS, `Set aside: ${points.aside.map((k) => points.names[k]).join(", ")}`));
  }
  return [
    html("div", { class: "panels" }, [
      html("div", { class: "tracks" }, tracks),
      points.expected && html("div", { class: "check" }, ldCheck(points)),
    ]),
    html("ul", { class: "legend" }, entries),
    points.step > 1 &&
      muted(`Besides the sets and the most extreme variants, 1 in ${points.step} is drawn.`),
  ];
}

function drawLocus(locus) {
  current = locus;
  if (!locus) return show("locus", html("h2", {}, "Locus"), muted("There is no locus to show."));
  moveCursor();
  const step = (words, by) => {
    const other = visible[visible.indexOf(locus) + by];
    return html("button", { disabled: !other, click: () => choose(other) }, words);
  };
  const facts = [
    `${locus.chrom}:${whole(locus.first)}-${whole(locus.last)}`,
    counted(locus.n_variants, "variant"),
    counted(locus.n_sets, "credible set"),
    locus.mhc && "in the MHC",
  ];
  const title = html("h2", {}, `${locus.trait} in ${locus.region}`);
  return show(
    "locus",
    html("div", { class: "bar" }, title, step("Previous", -1), step("Next", 1)),
    html("p", {}, badge(locus.state), ` ${facts.filter(Boolean).join(", ")}`),
    list(locus.remarks),
    locus.points && locusPanels(locus),
    locus.notes && muted(`Notes: ${locus.notes}`),
  );
}

function choose(locus) {
  drawLocus(locus).scrollIntoView({ block: "nearest" });
  history.replaceState(null, "", `#locus-${locus.number + 1}`);
}

function strongestFirst() {
  const evidence = (locus) => locus.log_bayes_factor ?? -1e300;
  return [...visible].sort((a, b) => evidence(b) - evidence(a));
}

const field = (heading, key, format) => ({ heading, value: (row) => row[key], format });
const ofLocus = (heading, key, format) => ({ heading, value: (set) => set.locus[key], format });
const place = (key) => ({
  heading: "Position",
  value: (row) => `${row.chrom}:${whole(row[key])}`,
  order: (a, b) => naturally(a.chrom, b.chrom) || a[key] - b[key],
});
const hasVerdicts = loci.some((locus) => locus.verdict);
const listSets = sortableTable(
  "sets",
  [
    ofLocus("Trait", "trait"),
    ofLocus("Region", "region"),
    field("Set", "set"),
    field("Lead", "lead"),
    place("pos"),
    field(report.score, "score", fixed(3)),
    field("Size", "size"),
    field("Probability", "probability", fixed(3)),
    field("Purity", "purity", fixed(2)),
    ofLocus(hasVerdicts ? "Verdict" : "Status", "state", badge),
  ],
  (set) => choose(set.locus),
);
const listLoci = sortableTable(
  "loci",
  [
    field("Trait", "trait"),
    field("Region", "region"),
    field("Variants", "n_variants", whole),
    field("Sets", "n_sets"),
    field("ln Bayes factor", "log_bayes_factor", fixed(1)),
    field(hasVerdicts ? "Verdict" : "Status", "state", badge),
    { heading: "Remarks", value: (locus) => locus.remarks.join("; ") },
  ],
  choose,
);

function applyFilter(wanted) {
  const has = (text) => text.toLowerCase().includes(wanted);
  const matches = ({ trait, region, state }) => [trait, region, state].some(has);
  const found = sets.filter((set) => matches(set.locus) || has(set.variants));
  const holders = new Set(found.map((set) => set.locus));
  visible = loci.filter((locus) => matches(locus) || holders.has(locus));
  drawOverview();
  listSets(found);
  listLoci(visible);
  drawLocus(visible.includes(current) ? current : strongestFirst()[0]);
}

function drawEnrichment() {
  const fold = (value) => String(Number(value.toPrecision(3)));
  const columns = [
    field("Annotation", "annotation"),
    field("For", "unit"),
    field("Variants that have it", "share", (share) => `${(100 * share).toFixed(1)}%`),
    field("Factor on the prior odds", "enrichment", fold),
    field("95% interval from", "lower", fold),
    field("to", "upper", fold),
  ];
  sortableTable("enrichment", columns)(report.enrichment);
  document.getElementById("enrichment").parentNode.hidden = !report.enrichment.length;
}

const chosen = Object.entries(report.chosen).map(([key, name]) => `the ${key} ${name}`);
document.title = report.title;
filled(document.querySelector("header"), {}, [
  html("h1", {}, report.title),
  report.summary.map((line) => html("p", {}, line)),
  chosen.length && html("p", {}, `This page shows only ${chosen.join(" and ")}.`),
  report.left_out &&
    html("p", {}, [
      `This page shows the ${whole(loci.length)} most notable loci, and leaves out `,
      `${whole(report.left_out)}. The tables hold them all.`,
    ]),
]);
show("notes", list(report.notes), muted(`Written by ${report.written_by}.`));
drawEnrichment();
current = loci[Number(location.hash.replace("#locus-", "")) - 1] ?? null;
applyFilter("");
document.getElementById("filter").addEventListener("input", ({ target }) => {
  applyFilter(target.value.trim().toLowerCase());
});
