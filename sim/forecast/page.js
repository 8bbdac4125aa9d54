"use strict";
// Users' text is only ever set as text, never as markup.
const DATA = JSON.parse(document.getElementById("charts").textContent);
const [BLUE, VERMILION, GREEN, GREY] = ["#0072B2", "#D55E00", "#009E73", "#888"];
const PLAN_COLOURS = [VERMILION, "#7B3294", GREEN];
const MOST_UNFOLDED = 40; // villages, above which the districts start folded

const byId = (id) => document.getElementById(id);
const table = byId("advice");
const districts = [...table.tBodies];
const villagesOf = (district) => [...district.querySelectorAll("tr.village")];
const villages = districts.flatMap(villagesOf);
const buttonOf = (row) => row.cells[0].querySelector("button");
const isOpen = (row) => buttonOf(row).getAttribute("aria-expanded") === "true";
const rank = (row, column) => Number(row.cells[column].dataset.rank);
const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const views = new Map();

function add(parent, tag, attributes = {}, text = "") {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const element = inSvg
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// The table

const FILTERS = {
  all: () => true,
  needing: (row) => rank(row, 1) >= 1,
  serious: (row) => rank(row, row.cells.length - 1) === 2,
  sound: (row) => rank(row, row.cells.length - 1) < 2,
};

function refresh() {
  const words = plain(byId("search").value.trim());
  const named = (row) => plain(buttonOf(row).textContent).includes(words);
  for (const district of districts) {
    const head = district.rows[0];
    district.hidden = true;
    for (const row of villagesOf(district)) {
      const matches = (named(head) || named(row)) && FILTERS[byId("show").value](row);
      district.hidden &&= !matches;
      row.hidden = !(matches && isOpen(head));
      if (views.has(row)) views.get(row).hidden = row.hidden || !isOpen(row);
    }
  }
  byId("nothing").hidden = districts.some((district) => !district.hidden);
  byId("unfold").textContent = allUnfolded() ? "Fold" : "Unfold";
}

const allUnfolded = () => districts.every((district) => isOpen(district.rows[0]));

function unfoldAll(open) {
  for (const district of districts) buttonOf(district.rows[0]).setAttribute("aria-expanded", open);
  refresh();
}

function setOpen(row, open) {
  buttonOf(row).setAttribute("aria-expanded", open);
  if (open && row.matches(".village") && !views.has(row)) {
    const view = document.createElement("tr");
    view.className = "view";
    drawView(add(view, "td", { colspan: row.cells.length }), Number(row.dataset.village));
    row.after(view);
    views.set(row, view);
  }
  refresh();
}

function sortBy(heading) {
  const column = heading.cellIndex;
  const was = heading.getAttribute("aria-sort");
  const rising = was ? was === "descending" : false;
  for (const each of heading.parentNode.cells) each.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", rising ? "ascending" : "descending");
  const name = (row) => buttonOf(row).textContent;
  const order = (a, b) =>
    (rising ? 1 : -1) * (column ? rank(a, column) - rank(b, column) : name(a).localeCompare(name(b)));
  for (const district of districts.sort((a, b) => order(a.rows[0], b.rows[0]))) {
    for (const row of villagesOf(district).sort(order)) {
      district.append(row, ...(views.has(row) ? [views.get(row)] : []));
    }
    table.append(district);
  }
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
function frame(parent, label, xRange, yRange, { height = 220, xText = String, yText } = {}) {
  const [width, left, right, top, bottom] = [380, 42, 14, 18, 22];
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
    const text = yText ? yText(tick) : `${tick / 10}%`;
    add(svg, "text", { x: left - 4, y: y(tick), dy: 4, "text-anchor": "end" }, text);
  }
  for (const tick of ticks(...xRange, 6).filter((x) => yText || Number.isInteger(x))) {
    grid(yRange.map((end) => [tick, end]));
    add(svg, "text", { x: x(tick), y: height - 6, "text-anchor": "middle" }, xText(tick));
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
  const snips = village.surveys.filter((survey) => survey.snip);
  const began = Math.min(model.first, ...village.control.map(([first]) => first));
  const last = Math.max(plan.stop ?? 0, fit.start + course[0].length - 1, fit.start) + 1;
  const highest = Math.max(100, ...fitted[2], ...course[2], ...snips.map((x) => x.share[2]));
  const [title, top] = ["People with a positive skin snip, ages 5+", Math.min(1.08 * highest, 1000)];
  add(parent, "h3", {}, title);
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
    add(chart.svg, "text", place, `Stop in ${plan.stop}`);
  }
  for (const date of village.rounds.filter((date) => date >= began - 1)) {
    add(chart.svg, "rect", { x: chart.x(date), y: 2, width: 1.2, height: 7, fill: GREY });
  }
  for (const [first, end] of village.control) {
    const width = chart.x(Math.min(end, last)) - chart.x(first);
    add(chart.svg, "rect", { x: chart.x(first), y: 11, width: Math.max(width, 0), height: 4, fill: GREEN });
  }
  for (const { date, share, usual, text } of snips) {
    chart.line([[date, share[1]], [date, share[2]]], "black", { "stroke-width": 1 });
    const dot = { cx: chart.x(date), cy: chart.y(share[0]), r: 3, stroke: "black" };
    add(add(chart.svg, "circle", { ...dot, fill: usual ? "black" : "white" }), "title", {}, text);
  }
  if (snips.length) chart.key("black", "Survey (hollow: other ages)", "border-radius:50%");
  if (village.rounds.length) chart.key(GREY, "Recorded round", "width:2px");
  if (village.control.length) chart.key(GREEN, "Vector control", "height:4px");
}

function drawChances(parent, model, fit) {
  const title = "Chance of success, by the year of stopping";
  const span = [fit.start, fit.start + Math.max(model.every * (fit.plans[0].chance.length - 1), 1)];
  add(parent, "h3", {}, title);
  const chart = frame(parent, title, span, [0, 1000]);
  chart.line(span.map((year) => [year, 900]), GREY, { "stroke-dasharray": "3 3" });
  fit.plans.forEach((plan, number) => {
    chart.line(plan.chance.map((x, i) => [fit.start + i * model.every, x]), PLAN_COLOURS[number]);
    chart.key(PLAN_COLOURS[number], DATA.plans[number]);
  });
}

function drawView(cell, number) {
  const village = DATA.villages[number];
  const choice = add(add(add(cell, "p"), "label", {}, "Plan: "), "select");
  for (const name of DATA.plans) add(choice, "option", {}, name);
  const body = add(cell, "div");
  choice.onchange = () => {
    body.replaceChildren();
    for (const model of DATA.models) {
      const fit = model.villages[number];
      const [advice, outside] = fit.plans[choice.selectedIndex].text;
      add(add(body, "p"), "b", {}, DATA.models.length > 1 ? `${model.name}: ${advice}` : advice);
      for (const [severity, text] of fit.doubts) {
        const label = severity === "serious" ? "Serious" : "Slight";
        add(body, "p", { class: `doubt ${severity}` }, `${label}: ${text}`);
      }
      const charts = add(body, "div", { class: "charts" });
      drawPrevalence(add(charts, "div"), village, model, fit, choice.selectedIndex);
      drawChances(add(charts, "div"), model, fit);
      const facts = add(body, "ul");
      for (const fact of [outside, ...fit.facts]) add(facts, "li", {}, fact);
    }
    add(body, "p", {}, `Surveys. ${village.surveys.map((survey) => survey.text).join("; ")}.`);
  };
  choice.onchange();
}

// The map

function drawMap() {
  const located = villages.filter((row) => DATA.villages[row.dataset.village].place);
  const placeOf = (row) => DATA.villages[row.dataset.village].place;
  const [[west, east], [south, north]] = [0, 1].map((axis) => {
    const degrees = located.map((row) => placeOf(row)[axis]);
    return [Math.min(...degrees), Math.max(...degrees)];
  });
  // A degree of longitude is shorter away from the equator. Both axes get one scale in km.
  const shrink = Math.max(Math.cos((((south + north) / 2) * Math.PI) / 180), 0.1);
  const reach = 0.55 * Math.max((east - west) * shrink, north - south, 0.2);
  const about = (low, high, half) => [(low + high) / 2 - half, (low + high) / 2 + half];
  const compass = (below, above) => (x) => `${Math.abs(x)}°${x < 0 ? below : x > 0 ? above : ""}`;
  const options = { height: 364, xText: compass("W", "E"), yText: compass("S", "N") };
  byId("map").replaceChildren();
  const ranges = [about(west, east, reach / shrink), about(south, north, reach)];
  const chart = frame(byId("map"), "Map of the villages", ...ranges, options);
  const third = Math.ceil(DATA.tried / 3);
  const classes = [
    [0, "#ffffff", "No more"],
    [0.5, "#9ecae1", "Survey first"],
    [third, "#fed976", `Up to ${third} years`],
    [2 * third, "#fd8d3c", `Up to ${2 * third}`],
    [DATA.tried, "#d7191c", `Up to ${DATA.tried}`],
    [Infinity, "#4a0012", "Longer, or needs treatment to begin"],
  ].filter(([most], i) => i !== 3 || most < DATA.tried);
  const column = byId("mapped").selectedIndex + 1;
  for (const row of located.sort((a, b) => rank(a, column) - rank(b, column))) {
    const fill = classes.find(([most]) => rank(row, column) <= most)[1];
    const [cx, cy] = [chart.x(placeOf(row)[0]), chart.y(placeOf(row)[1])];
    const dot = add(chart.svg, "circle", { cx, cy, r: 4.5, fill, stroke: "#333", "stroke-width": 0.6 });
    const needs = [...row.cells[column].querySelectorAll("b")].map((x) => x.textContent);
    add(dot, "title", {}, `${buttonOf(row).textContent}: ${needs.join(", ")}`);
    dot.onclick = () => {
      [byId("search").value, byId("show").value] = ["", "all"];
      setOpen(row.parentNode.rows[0], true);
      setOpen(row, true);
      row.scrollIntoView();
      window.scrollBy(0, -table.tHead.offsetHeight);
    };
  }
  for (const [, colour, text] of classes) chart.key(colour, text, "border:1px solid #333;border-radius:50%");
}

table.onclick = ({ target }) => {
  const row = target.closest("tr.district, tr.village");
  if (row) setOpen(row, !isOpen(row));
  else if (target.closest("thead th")) sortBy(target.closest("th"));
};
table.tHead.rows[0].cells[0].setAttribute("aria-sort", "ascending");
byId("search").oninput = byId("show").onchange = () => unfoldAll(true);
byId("unfold").onclick = () => unfoldAll(!allUnfolded());
byId("controls").hidden = false;
unfoldAll(villages.length <= MOST_UNFOLDED || districts.length === 1);
if (byId("where")) {
  byId("where").hidden = false;
  byId("mapped").onchange = drawMap;
  drawMap();
}
