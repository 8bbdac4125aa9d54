"use strict";
// Users' text is only ever set as text, never as markup.
const DATA = JSON.parse(document.getElementById("charts").textContent);
const [GREEN, GREY, RED] = ["#009E73", "#888", "#B3261E"];
const colourOf = (model) => ["#0072B2", "#D55E00"][DATA.models.indexOf(model)];
const PLAN_DASHES = ["none", "7 3", "2 3"];
const SURVEYS_A_CHART = 5;

const byId = (id) => document.getElementById(id);
const districts = [...document.querySelectorAll("section.district")];
// Letters and digits alone. Some letters of West Africa's alphabets are typed as their nearest.
const TYPED_AS = { ɛ: "e", ɔ: "o", ŋ: "n", ɓ: "b", ɗ: "d", ƙ: "k", ƴ: "y", œ: "oe", æ: "ae", ø: "o" };
const plain = (text) =>
  text.normalize("NFD").toLowerCase().replace(/[^\p{L}\p{N}]|\p{Lm}/gu, "").replace(/./gu, (x) => TYPED_AS[x] ?? x);

function add(parent, tag, attributes = {}, text = "") {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const element = inSvg
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Finding a place

function refresh() {
  const words = plain(byId("search").value.trim());
  const named = (element) => plain(element.textContent).includes(words);
  for (const district of districts) {
    const whole = named(district.querySelector("h2 .name"));
    const villages = [...district.querySelectorAll("[data-village]")];
    for (const village of villages) village.hidden = !(whole || named(village.querySelector("button")));
    const step = byId("show").value;
    district.hidden = villages.every((x) => x.hidden) || (step && step !== district.dataset.step);
    if (!whole && !district.hidden) district.querySelector("details").open = true;
    byId("overview").querySelector(`[data-district="${district.dataset.district}"]`).hidden = district.hidden;
  }
  byId("nothing").hidden = districts.some((district) => !district.hidden);
}

const isOpen = (village) => village.querySelector("button").getAttribute("aria-expanded") === "true";

function show(village, open) {
  village.querySelector("button").setAttribute("aria-expanded", open);
  if (village.rows.length === 1) {
    const cell = add(add(village, "tr", { class: "view" }), "td", { colspan: village.rows[0].cells.length });
    drawVillage(cell, Number(village.dataset.village));
  }
  village.rows[1].hidden = !open;
}

// The charts

function ticks(low, high, most) {
  const rough = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((x) => x * power >= rough);
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, i) => Number(((first + i) * step).toPrecision(10)));
}

// Percentages that stay apart on a square-root scale.
function rootTicks(top) {
  const kept = [0];
  for (const x of [0.01, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 40, 60, 80, 100]) {
    if (x <= top && Math.sqrt(x / top) - Math.sqrt(kept.at(-1) / top) > 0.09) kept.push(x);
  }
  return kept;
}

// Axes in a new figure, and the means to draw on them. Heights are in percent.
function frame(parent, { title, xTitle, yTitle, xRange, top, root = false, xTicks = ticks(...xRange, 6), bottom = 36 }) {
  const [width, height, left, right, above] = [380, 240, 58, 14, 18];
  const figure = add(parent, "figure");
  add(figure, "h4", {}, title);
  const svg = add(figure, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  const x = (v) => +(left + ((v - xRange[0]) / (xRange[1] - xRange[0])) * (width - right - left)).toFixed(1);
  const y = (v) => +(height - bottom - (v / top) ** (root ? 0.5 : 1) * (height - bottom - above)).toFixed(1);
  const points = (pairs) => pairs.map(([a, b]) => `${x(a)},${y(b)}`).join(" ");
  const line = (pairs, stroke, more = {}) =>
    add(svg, "polyline", { points: points(pairs), fill: "none", stroke, "stroke-width": 1.6, ...more });
  const text = (x, y, words, more = {}) => add(svg, "text", { x, y, "text-anchor": "middle", ...more }, words);
  const grid = (pairs) => line(pairs, "#e3e3e3", { "stroke-width": 1 });
  for (const tick of root ? rootTicks(top) : ticks(0, top, 5)) {
    grid(xRange.map((end) => [end, tick]));
    text(left - 4, y(tick) + 4, `${tick}%`, { "text-anchor": "end" });
  }
  for (const tick of xTicks.filter(Number.isInteger)) {
    grid([[tick, 0], [tick, top]]);
    text(x(tick), y(0) + 15, tick);
  }
  text((left + width - right) / 2, height - 4, xTitle, { class: "axis" });
  text(-(y(0) + above) / 2, 11, yTitle, { class: "axis", transform: "rotate(-90)" });
  const caption = add(figure, "figcaption");
  // A key is drawn, and is no background, since printers leave backgrounds out.
  const key = (words, stroke, more = {}) => {
    const entry = add(caption, "span", { class: "key" }, words);
    const sample = add(entry, "svg", { viewBox: "0 0 20 10" });
    add(sample, "path", { d: "M0 5H20", stroke, "stroke-width": 2, ...more });
    entry.prepend(sample);
  };
  return { svg, x, y, points, line, text, key };
}

const DOT = { d: "M10 5h0", "stroke-width": 7, "stroke-linecap": "round" };
const DOTTED = { "stroke-dasharray": "3 3", "stroke-width": 1.2 };

function band(chart, first, [low, middle, high], colour, more) {
  const dated = (values) => values.map((value, i) => [first + i, value / 10]);
  const outline = [...dated(low), ...dated(high).reverse()];
  add(chart.svg, "polygon", { points: chart.points(outline), fill: colour, opacity: 0.2 });
  return chart.line(dated(middle), colour, more);
}

function drawPrevalence(parent, village, model, fit, number) {
  const [plan, colour] = [fit.plans[number], colourOf(model)];
  const upTo = (rows, first, last) => rows.map((row) => row.slice(0, Math.max(last - first + 1, 0)));
  const fitted = upTo(fit.fitted, model.first, fit.start);
  const course = upTo(plan.course, fit.start, plan.stop ?? Infinity);
  const snips = surveysAt(village.surveys).filter((survey) => survey.snip);
  const began = Math.min(model.first, ...village.control.map(([first]) => first));
  const last = Math.max(plan.stop ?? 0, fit.start + course[0].length - 1, fit.start) + 1;
  const highest = Math.max(100, ...fitted[2], ...course[2], ...snips.map((x) => 10 * x.found[2]));
  const top = Math.min(0.108 * highest, 100);
  const titles = { title: `Infection over the years, by ${model.name}`, xTitle: "Year", yTitle: "Positive skin snips, ages 5+" };
  const chart = frame(parent, { ...titles, xRange: [began - 1, last], top });
  band(chart, model.first, fitted, colour);
  chart.key("Median, with 90% band", colour);
  if (course[0].length > 1) {
    const dashes = { "stroke-dasharray": PLAN_DASHES[number] };
    band(chart, fit.start, course, colour, dashes).classList.add("course");
    chart.line([[fit.start, 0], [fit.start, top]], GREY, DOTTED);
    chart.key(`Start of the plan “${DATA.plans[number].toLowerCase()}”`, GREY, DOTTED);
  }
  for (const date of village.rounds.filter((date) => date >= began - 1)) {
    add(chart.svg, "rect", { x: chart.x(date), y: 2, width: 1.2, height: 7, fill: GREY });
  }
  for (const [first, end] of village.control) {
    const width = chart.x(Math.min(end, last)) - chart.x(first);
    add(chart.svg, "rect", { x: chart.x(first), y: 11, width: Math.max(width, 0), height: 4, fill: GREEN });
  }
  for (const { date, found, ages, text } of snips) {
    chart.line([[date, found[1]], [date, found[2]]], "black", { "stroke-width": 1 });
    const dot = { cx: chart.x(date), cy: chart.y(found[0]), r: 3, stroke: "black" };
    add(add(chart.svg, "circle", { ...dot, fill: ages === "5+" ? "black" : "white" }), "title", {}, text);
  }
  if (snips.length) chart.key("Survey (hollow: other ages)", "black", DOT);
  if (village.rounds.length) chart.key("Recorded round", GREY, { d: "M10 0V10" });
  if (village.control.length) chart.key("Vector control", GREEN, { "stroke-width": 4 });
}

function drawChances(parent, model, fit) {
  const xRange = [fit.start, fit.start + Math.max(model.every * (fit.plans[0].chance.length - 1), 1)];
  const titles = { title: `Chance of success, by ${model.name}`, xTitle: "First year without treatment", yTitle: "Chance of success" };
  const chart = frame(parent, { ...titles, xRange, top: 100 });
  chart.line(xRange.map((year) => [year, 90]), GREY, DOTTED);
  fit.plans.forEach((plan, number) => {
    const style = [colourOf(model), { "stroke-dasharray": PLAN_DASHES[number] }];
    chart.line(plan.chance.map((x, i) => [fit.start + i * model.every, x / 10]), ...style);
    chart.key(DATA.plans[number], ...style);
  });
  chart.key("90%", GREY, DOTTED);
}

const surveysAt = (positions) => positions.map((i) => DATA.surveys[i]);

// Surveys side by side, each beside the range that the fit would have it find.
function drawFits(parent, surveys) {
  const [{ title, axis, threshold, ages }] = surveys;
  const highest = Math.max(0.2, ...surveys.flatMap((x) => [x.found[2], ...x.fitted.map((fit) => fit[2])]));
  const xRange = [-0.5, surveys.length - 0.5];
  const titles = { title, yTitle: axis, xTitle: ages ? "Year, people positive/tested, and ages" : "Year, and pools positive/tested" };
  const chart = frame(parent, { ...titles, xRange, top: Math.min(1.08 * highest, 100), root: true, xTicks: [], bottom: 62 });
  const gap = (10 * surveys.length) / 308;
  const colours = DATA.models.map((model) => colourOf(model));
  surveys.forEach(({ date, ages, counts, found, fitted, text }, i) => {
    fitted.forEach(([low, middle, high], model) => {
      if (middle === null) return;
      const at = i + gap * (model + 0.5);
      chart.line([[at, low], [at, high]], colours[model], { "stroke-width": 7, opacity: 0.35 });
      chart.line([[at - gap / 2.4, middle], [at + gap / 2.4, middle]], colours[model], { "stroke-width": 2 });
    });
    chart.line([[i - gap / 2, found[1]], [i - gap / 2, found[2]]], "black", { "stroke-width": 1 });
    const dot = { cx: chart.x(i - gap / 2), cy: chart.y(found[0]), r: 3, class: "found" };
    add(add(chart.svg, "circle", dot), "title", {}, text);
    [Math.floor(date), counts, ages.replace(" to ", "\u2013")].forEach((words, row) =>
      chart.text(chart.x(i), chart.y(0) + 15 + 13 * row, words));
  });
  chart.key("Found, with 95% bounds (square-root scale)", "black", DOT);
  DATA.models.forEach((model, i) => {
    if (surveys[0].fitted[i][1] !== null) chart.key(`${model.name}'s fit, with 90% range`, colours[i]);
  });
  if (threshold) {
    chart.line(xRange.map((end) => [end, threshold]), RED, { ...DOTTED, class: "threshold" });
    chart.key(`WHO's threshold, ${threshold}%`, RED, DOTTED);
  }
}

function drawSurveys(parent, positions) {
  const [charts, surveys] = [add(parent, "div", { class: "charts" }), surveysAt(positions)];
  for (const title of new Set(surveys.map((survey) => survey.title))) {
    const alike = surveys.filter((survey) => survey.title === title);
    for (let i = 0; i < alike.length; i += SURVEYS_A_CHART) {
      drawFits(charts, alike.slice(i, i + SURVEYS_A_CHART));
    }
  }
}

function drawVillage(cell, number) {
  const village = DATA.villages[number];
  const choice = add(add(add(cell, "p"), "label", {}, "Plan: "), "select");
  for (const name of DATA.plans) add(choice, "option", {}, name);
  const body = add(cell, "div");
  choice.onchange = () => {
    body.replaceChildren();
    const technical = [];
    for (const model of DATA.models) {
      const fit = model.villages[number];
      const named = (text) => (DATA.models.length > 1 ? `${model.name}: ${text}` : text);
      const [advice, outside] = fit.plans[choice.selectedIndex].text;
      add(body, "p", { class: "sentence" }, named(advice));
      for (const text of fit.serious) add(body, "p", { class: "doubt serious" }, text);
      const charts = add(body, "div", { class: "charts" });
      drawPrevalence(charts, village, model, fit, choice.selectedIndex);
      if (fit.plans[0].chance) drawChances(charts, model, fit);
      technical.push(...[...fit.facts, outside].map(named));
    }
    drawSurveys(body, village.surveys);
    const folded = add(body, "details");
    add(folded, "summary", {}, "For the modeller");
    const facts = add(folded, "ul");
    for (const fact of technical) add(facts, "li", {}, fact);
  };
  choice.onchange();
}

function drawDistrict(district) {
  const [whole, positions] = [district.querySelector(".whole"), DATA.districts[district.dataset.district]];
  if (!positions.length || whole.firstChild) return;
  add(whole, "h3", {}, "Surveys of the whole district");
  drawSurveys(whole, positions);
}

// Paper cannot be clicked, so everything is opened for the printer, and put back afterwards.
function openForPrinting() {
  const fields = [byId("search"), byId("show")].map((field) => [field, field.value]);
  const shut = [...document.querySelectorAll("[data-village]")].filter((village) => !isOpen(village));
  for (const [field] of fields) field.value = "";
  refresh();
  districts.forEach(drawDistrict);
  for (const village of shut) show(village, true);
  const folded = [...document.querySelectorAll("details:not([open])")];
  for (const details of folded) details.open = true;
  window.onafterprint = () => {
    for (const [field, value] of fields) field.value = value;
    for (const village of shut) show(village, false);
    for (const details of folded) details.open = false;
    refresh();
  };
}

for (const district of districts) {
  district.querySelector("details").ontoggle = () => drawDistrict(district);
  for (const village of district.querySelectorAll("[data-village]")) {
    village.rows[0].onclick = () => show(village, !isOpen(village));
    if (DATA.villages.length === 1) show(village, true);
  }
}
window.onbeforeprint = openForPrinting;
byId("search").oninput = byId("show").onchange = refresh;
byId("controls").hidden = DATA.villages.length === 1;
