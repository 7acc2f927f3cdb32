"use strict";

// Children that are strings become text nodes, so nothing from a file is ever parsed as markup.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value !== false) node.setAttribute(name, value);
  }
  for (const child of children.flat(2)) if (child) node.append(child);
  return node;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function show(id, ...children) {
  const node = document.getElementById(id);
  node.replaceChildren();
  return filled(node, {}, children);
}

const whole = (value) => value.toLocaleString("en-US");
const fixed = (decimals) => (value) => value.toFixed(decimals);
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const naturally = new Intl.Collator("en", { numeric: true }).compare;

const PAGE_ROWS = 20;

// A column has a `heading` and a row's `value`, and may have a `format` and an `order` of two rows.
// Returns the function that sets the rows.
function sortableTable(id, columns, choose) {
  let rows = [];
  let page = 0;
  let sorted = null;
  let direction = 1;
  const isNumber = (column) => rows.some((row) => typeof column.value(row) === "number");

  function compare(one, other) {
    const [a, b] = [sorted.value(one), sorted.value(other)];
    if (a === null || b === null) return (a === null) - (b === null);
    if (sorted.order) return direction * sorted.order(one, other);
    return direction * (typeof a === "number" ? a - b : naturally(a, b));
  }

  function heading(column, place) {
    function click() {
      direction = sorted === column ? -direction : 1;
      [sorted, page] = [column, 0];
      draw().querySelectorAll("th button")[place].focus();
    }
    const order = sorted === column && (direction > 0 ? "ascending" : "descending");
    const attributes = { class: isNumber(column) && "number", "aria-sort": order };
    return html("th", attributes, html("button", { click }, column.heading));
  }

  function line(row) {
    const cells = columns.map(({ value, format = String }) => {
      const cell = value(row);
      const about = typeof cell === "number" ? { class: "number" } : { title: cell ?? false };
      return html("td", about, cell !== null && format(cell));
    });
    const keydown = (event) => event.key === "Enter" && choose(row);
    return html("tr", choose ? { tabindex: 0, click: () => choose(row), keydown } : {}, cells);
  }

  function draw() {
    if (!rows.length) return show(id, html("p", { class: "muted" }, "There are none to show."));
    const first = page * PAGE_ROWS;
    const last = Math.min(rows.length, first + PAGE_ROWS);
    const visible = (sorted ? [...rows].sort(compare) : rows).slice(first, last);
    const turn = (words, by, disabled) =>
      html("button", { disabled, click: () => ((page += by), draw()) }, words);
    const head = html("thead", {}, html("tr", {}, columns.map(heading)));
    const table = html("table", {}, head, html("tbody", {}, visible.map(line)));
    const pages = [
      turn("Previous", -1, first === 0),
      turn("Next", 1, last === rows.length),
      `${whole(first + 1)} to ${whole(last)} of ${whole(rows.length)}`,
    ];
    return show(
      id,
      html("div", { class: "scrolling" }, table),
      rows.length > PAGE_ROWS && html("div", { class: "bar" }, pages),
    );
  }

  return (given) => {
    [rows, page] = [given, 0];
    draw();
  };
}
