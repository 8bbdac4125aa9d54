"use strict";
// Users' text is only ever set as text, never as markup.
const DATA = JSON.parse(document.getElementById("charts").textContent);
const [BLUE, VERMILION, GREEN, GREY] = ["#0072B2", "#D55E00", "#009E73", "#888"];
const PLAN_COLOURS = [VERMILION, "#7B3294", GREEN];
const MODEL_COLOURS = [BLUE, "#CC79A7"];
const SURVEYS_A_CHART = 8;

const byId = (id) => document.getElementById(id);
const districts = [...document.querySelectorAll("section.district")];
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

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
    const villages = [...district.querySelectorAll("tbody")];
    for (const village of villages) village.hidden = !(whole || named(village.querySelector("button")));
    const step = byId("show").value;
    district.hidden = villages.every((x) => x.hidden) || (step && step !== district.dataset.step);
    if (!whole && !district.hidden) district.querySelector("details").open = true;
  }
  byId("nothing").hidden = districts.some((district) => !district.hidden);
}

function toggle(village) {
  const button = village.querySelector("button");
  const open = button.getAttribute("aria-expanded") !== "true";
  button.setAttribute("aria-expanded", open);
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

// Axes in a new figure, and the means to draw on them in their own units.
function frame(parent, label, xRange, yRange, { years = true, bottom = 22, yText = (x) => `${x / 10}%` } = {}) {
  const [width, height, left, right, top] = [380, 220, 42, 14, 18];
  add(parent, "h4", {}, label);
  const figure = add(parent, "figure");
  const svg = add(figure, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
  const scale = ([a, b], from, to) => (v) => (from + ((v - a) / (b - a)) * (to - from)).toFixed(1);
  const [x, y] = [scale(xRange, left, width - right), scale(yRange, height - bottom, top)];
  const points = (pairs) => pairs.map(([a, b]) => `${x(a)},${y(b)}`).join(" ");
  const line = (pairs, stroke, more = {}) =>
    add(svg, "polyline", { points: points(pairs), fill: "none", stroke, "stroke-width": 1.6, ...more });
  const grid = (pairs) => line(pairs, "#e3e3e3", { "stroke-width": 1 });
  for (const tick of ticks(...yRange, 5)) {
    grid(xRange.map((end) => [end, tick]));
    add(svg, "text", { x: left - 4, y: y(tick), dy: 4, "text-anchor": "end" }, yText(tick));
  }
  for (const tick of years ? ticks(...xRange, 6).filter(Number.isInteger) : []) {
    grid(yRange.map((end) => [tick, end]));
    add(svg, "text", { x: x(tick), y: height - 6, "text-anchor": "middle" }, tick);
  }
  const caption = add(figure, "figcaption");
  const key = (colour, text, more = "") => {
    const entry = add(caption, "span", { class: "key" }, text);
    entry.prepend(add(entry, "i", { style: `background:${colour};${more}` }));
  };
  return { svg, x, y, points, line, key };
}

function band(chart, first, [low, middle, high], colour) {
  const dated = (values) => values.map((value, i) => [first + i, value]);
  const outline = [...dated(low), ...dated(high).reverse()];
  add(chart.svg, "polygon", { points: chart.points(outline), fill: colour, opacity: 0.2 });
  return chart.line(dated(middle), colour);
}

function drawPrevalence(parent, village, model, fit, number) {
  const plan = fit.plans[number];
  const upTo = (rows, first, last) => rows.map((row) => row.slice(0, Math.max(last - first + 1, 0)));
  const fitted = upTo(fit.fitted, model.first, fit.start);
  const course = upTo(plan.course, fit.start, plan.stop ?? Infinity);
  const snips = surveysAt(village.surveys).filter((survey) => survey.snip);
  const began = Math.min(model.first, ...village.control.map(([first]) => first));
  const last = Math.max(plan.stop ?? 0, fit.start + course[0].length - 1, fit.start) + 1;
  const highest = Math.max(100, ...fitted[2], ...course[2], ...snips.map((x) => 10 * x.found[2]));
  const [title, top] = ["Skin snips over the years, ages 5+", Math.min(1.08 * highest, 1000)];
  const chart = frame(parent, title, [began - 1, last], [0, top]);
  band(chart, model.first, fitted, BLUE);
  chart.key(BLUE, "Fitted past, with 90% band");
  if (course[0].length > 1) {
    band(chart, fit.start, course, PLAN_COLOURS[number]).classList.add("course");
    chart.key(PLAN_COLOURS[number], `Plan: ${DATA.plans[number].toLowerCase()}`);
  }
  if (plan.stop !== null) {
    chart.line([[plan.stop, 0], [plan.stop, top]], PLAN_COLOURS[number], { "stroke-dasharray": "3 3" });
    const place = { x: chart.x(plan.stop), dx: -4, y: 32, "text-anchor": "end" };
    add(chart.svg, "text", place, `90% by ${plan.stop}`);
  }
  for (const date of village.rounds.filter((date) => date >= began - 1)) {
    add(chart.svg, "rect", { x: chart.x(date), y: 2, width: 1.2, height: 7, fill: GREY });
  }
  for (const [first, end] of village.control) {
    const width = chart.x(Math.min(end, last)) - chart.x(first);
    add(chart.svg, "rect", { x: chart.x(first), y: 11, width: Math.max(width, 0), height: 4, fill: GREEN });
  }
  for (const { date, found, ages, text } of snips) {
    const share = found.map((percent) => 10 * percent);
    chart.line([[date, share[1]], [date, share[2]]], "black", { "stroke-width": 1 });
    const dot = { cx: chart.x(date), cy: chart.y(share[0]), r: 3, stroke: "black" };
    add(add(chart.svg, "circle", { ...dot, fill: ages === "5+" ? "black" : "white" }), "title", {}, text);
  }
  if (snips.length) chart.key("black", "Survey (hollow: other ages)", "border-radius:50%");
  if (village.rounds.length) chart.key(GREY, "Recorded round", "width:2px");
  if (village.control.length) chart.key(GREEN, "Vector control", "height:4px");
}

function drawChances(parent, model, fit) {
  const title = "Chance of success, by the year of stopping";
  const span = [fit.start, fit.start + Math.max(model.every * (fit.plans[0].chance.length - 1), 1)];
  const chart = frame(parent, title, span, [0, 1000]);
  chart.line(span.map((year) => [year, 900]), GREY, { "stroke-dasharray": "3 3" });
  fit.plans.forEach((plan, number) => {
    chart.line(plan.chance.map((x, i) => [fit.start + i * model.every, x]), PLAN_COLOURS[number]);
    chart.key(PLAN_COLOURS[number], DATA.plans[number]);
  });
}

const surveysAt = (positions) => positions.map((i) => DATA.surveys[i]);

// Surveys side by side, each beside the range that the fit would have it find.
function drawFits(parent, title, surveys) {
  const highest = Math.max(0.2, ...surveys.flatMap((x) => [x.found[2], ...x.fitted.map((fit) => fit[2])]));
  const options = { years: false, bottom: 36, yText: (x) => `${x}%` };
  const chart = frame(parent, title, [-0.5, surveys.length - 0.5], [0, Math.min(1.08 * highest, 100)], options);
  const gap = (9 * surveys.length) / 324;
  surveys.forEach(({ date, ages, found, fitted, text }, i) => {
    fitted.forEach(([low, middle, high], model) => {
      if (middle === null) return;
      const at = i + gap * (model + 0.5);
      chart.line([[at, low], [at, high]], MODEL_COLOURS[model], { "stroke-width": 7, opacity: 0.35 });
      chart.line([[at - gap / 2.4, middle], [at + gap / 2.4, middle]], MODEL_COLOURS[model], { "stroke-width": 2 });
    });
    chart.line([[i - gap / 2, found[1]], [i - gap / 2, found[2]]], "black", { "stroke-width": 1 });
    const dot = { cx: chart.x(i - gap / 2), cy: chart.y(found[0]), r: 3, class: "found" };
    add(add(chart.svg, "circle", dot), "title", {}, text);
    add(chart.svg, "text", { x: chart.x(i), y: 200, "text-anchor": "middle" }, Math.floor(date));
    add(chart.svg, "text", { x: chart.x(i), y: 214, "text-anchor": "middle", fill: "#555" }, ages.replace(" to ", "\u2013"));
  });
  chart.key("black", `Found, with 95% interval${surveys[0].ages ? "; ages below" : ""}`, "border-radius:50%");
  DATA.models.forEach((model, i) => {
    if (surveys[0].fitted[i][1] !== null) chart.key(MODEL_COLOURS[i], `${model.name}'s fit, with 90% range`);
  });
}

function drawSurveys(parent, positions) {
  const [charts, surveys] = [add(parent, "div", { class: "charts" }), surveysAt(positions)];
  for (const title of new Set(surveys.map((survey) => survey.title))) {
    const alike = surveys.filter((survey) => survey.title === title);
    for (let i = 0; i < alike.length; i += SURVEYS_A_CHART) {
      drawFits(add(charts, "div"), title, alike.slice(i, i + SURVEYS_A_CHART));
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
      add(add(body, "p"), "b", {}, named(advice));
      for (const text of fit.serious) add(body, "p", { class: "doubt serious" }, text);
      const charts = add(body, "div", { class: "charts" });
      drawPrevalence(add(charts, "div"), village, model, fit, choice.selectedIndex);
      drawChances(add(charts, "div"), model, fit);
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

for (const district of districts) {
  const [folded, whole] = [district.querySelector("details"), district.querySelector(".whole")];
  const positions = DATA.districts[district.dataset.district];
  const draw = () => {
    if (!folded.open || !positions.length || whole.firstChild) return;
    add(whole, "h3", {}, "Surveys of the whole district");
    drawSurveys(whole, positions);
  };
  folded.ontoggle = draw;
  draw();
  const villages = district.querySelectorAll("tbody");
  for (const village of villages) village.rows[0].onclick = () => toggle(village);
  if (DATA.villages.length === 1) toggle(villages[0]);
}
byId("search").oninput = byId("show").onchange = refresh;
byId("controls").hidden = DATA.villages.length === 1;
