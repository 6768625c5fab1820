// The report's explorer. hapc/exports/explorer.py makes its data, and Plotly draws.
// Users' text reaches the page only through textContent, and Plotly only through `inert`.
"use strict";
(() => {
  const part = (name) => document.getElementById(name);
  const data = JSON.parse(part("data").textContent);
  const axes = new Map(data.axes.map((axis) => [axis.name, axis]));
  const COLOURS = ["#4b1a78", "#f0a500", "#0f8a8a", "#d62f1f", "#56b4e9", "#737373",
    "#e08cc0", "#000000", "#8f8f24", "#005a9e", "#7a4a21", "#35b88f"];
  const MARKERS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "x"];
  const MARKER_SIGNS = "○□△◇▽✕";
  const DASHES = ["9,0", "8,4", "2,3", "10,3,2,3", "16,5", "6,2,2,2,2,2"];
  const NEAR = 0.01; // points this share of the y axis apart lie on one another
  const MOST_MARKERS = 40, MOST_SWITCHES = 200, MOST_TICKS = 12, MOST_TWINS = 6;

  const view = {
    metric: data.metrics[0],
    x: axes.has(data.start.x) ? data.start.x : data.axes[0].name,
    by: data.start.by.filter((name) => axes.has(name)),
    held: new Map(), // the code of each other axis's value
    on: new Map(), // the codes that are switched on, for each axis of `by`
    zoom: {},
  };

  const inert = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
  const titled = (title, unit) => (unit ? `${title} (${unit})` : title);
  const percent = (share) => `${Number((100 * share).toPrecision(3))}%`;
  const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
  const nameOf = (axis, code) => (axis.isName ? "" : `${axis.title} `) + axis.texts[code];

  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  function menu(id, title, choices, chosen, choose) {
    const list = element("select", { id });
    for (const [value, text] of choices) list.add(new Option(text, value, false, value === chosen));
    list.onchange = () => {
      choose(list.value);
      view.zoom = {};
      show();
      part(id)?.focus();
    };
    return element("label", {}, title, list);
  }

  function codesAmong(axis, points) {
    return [...new Set(points.map((point) => axis.codes[point]))].sort((a, b) => a - b);
  }

  function roleMenus() {
    const named = (list) => list.map((axis) => [axis.name, axis.title]);
    const free = data.axes.filter((a) => a.name !== view.x && a.texts.length <= MOST_SWITCHES);
    const curves = (at, title) => menu(
      `by-${at + 1}`, title, [["", "none"], ...named(free)], view.by[at] ?? "",
      (name) => {
        view.by[at] = name;
        view.by = [...new Set(view.by.filter(Boolean))];
      });
    return [
      menu("metric", "Metric", data.metrics.map((m) => [m.name, m.title]), view.metric.name,
        (name) => { view.metric = data.metrics.find((metric) => metric.name === name); }),
      menu("x", "x axis", named(data.axes), view.x, (name) => {
        const fits = axes.get(view.x).texts.length <= MOST_SWITCHES;
        view.by = view.by.flatMap((each) => (each !== name ? [each] : fits ? [view.x] : []));
        view.x = name;
      }),
      curves(0, "Curves"),
      curves(1, "and"),
    ];
  }

  // Each menu offers only the values that the ones before it leave, so no choice is empty.
  function hold(points) {
    const menus = [], held = [];
    for (const axis of data.axes) {
      if (axis.name === view.x || view.by.includes(axis.name)) continue;
      const codes = codesAmong(axis, points);
      const wish = view.held.get(axis.name);
      const code = codes.includes(wish) ? wish : codes[axis.isName ? 0 : (codes.length - 1) >> 1];
      points = points.filter((point) => axis.codes[point] === code);
      held.push([axis, [code]]);
      menus.push(menu(`hold-${axis.name}`, axis.title, codes.map((c) => [c, axis.texts[c]]), code,
        (value) => view.held.set(axis.name, Number(value))));
    }
    part("held").replaceChildren(...menus);
    return [points, held];
  }

  // As in `hapc plot`, the first axis sets the colour and the marker, and the second the dashes.
  function curveAxes() {
    const rank = (axis) => ["scenario", "solver"].indexOf(axis.name);
    return view.by.map((name) => axes.get(name))
      .sort((a, b) => rank(b) - rank(a) || b.texts.length - a.texts.length);
  }

  function switches(axis, points, role) {
    const codes = codesAmong(axis, points), most = data.limits[role];
    let on = codes.filter((code) => view.on.get(axis.name)?.get(code) !== false);
    if (on.length > most) {
      const asked = on.filter((code) => view.on.get(axis.name)?.get(code));
      const spread = (_, at) => on[Math.round((at * (on.length - 1)) / (most - 1))];
      on = asked.length ? asked.slice(0, most) : Array.from({ length: most }, spread);
    }
    const place = (code) => (codes.length > most ? on : codes).indexOf(code);
    const colour = (code) => axis.colours?.[code] ?? COLOURS[Math.max(place(code), 0)];
    const boxes = codes.map((code) => {
      const checked = on.includes(code);
      const box = element("input", { type: "checkbox", id: `on-${axis.name}-${code}`, checked });
      box.disabled = !checked && on.length === most;
      box.onchange = () => {
        view.on.set(axis.name, new Map(codes.map((c) => [c, c === code ? !checked : on.includes(c)])));
        show();
        part(box.id).focus();
      };
      const sign = part("sign").content.firstChild.cloneNode(true);
      sign.style.color = !checked ? "#ccc" : role ? "#555" : colour(code);
      if (role) sign.firstChild.style.strokeDasharray = DASHES[place(code)];
      else sign.lastChild.textContent = MARKER_SIGNS[place(code) % MARKERS.length] ?? "";
      return element("label", {}, box, sign, element("span", {}, axis.texts[code]));
    });
    const limit = codes.length > most ? ` (${most} at a time)` : "";
    const group = element("fieldset", {}, element("legend", {}, axis.title + limit), ...boxes);
    return { axis, on, place, colour, group, isWhole: axis.isWhole && on.length === codes.length };
  }

  function hoverText(point) {
    const { mean, low, high, unit, counts } = view.metric;
    const short = (value) => Number(value.toPrecision(5));
    const words = [`${short(mean[point])} ${unit}`.trim()];
    if (high[point] > low[point]) words.push(`95%: ${short(low[point])} to ${short(high[point])}`);
    const some = counts && counts[point] < data.draws[point] ? `${counts[point]} of ` : "";
    words.push(some + counted(data.draws[point], "draw"));
    if (data.outage[point] !== null) words.push(`outage ${percent(data.outage[point])}`);
    return inert(words.join(", "));
  }

  // Returns a function that gives the points which lie on a point, itself among them.
  function twinsOf(points) {
    const { codes } = axes.get(view.x), { mean } = view.metric, columns = new Map();
    const height = (point) => (part("log").checked ? Math.log(mean[point]) : mean[point]);
    const heights = points.map(height).filter(Number.isFinite).sort((a, b) => a - b);
    const near = NEAR * (heights.at(-1) - heights[0]);
    for (const point of points) columns.set(codes[point], [...columns.get(codes[point]) ?? [], point]);
    return (point) => columns.get(codes[point])
      .filter((other) => other === point || Math.abs(height(other) - height(point)) <= near);
  }

  function traces(points, groups) {
    const x = axes.get(view.x), { mean, low, high } = view.metric, apart = new Set(x.apart);
    const curves = new Map(), [first, second] = groups;
    for (const point of points) {
      const key = groups.reduce((sum, { axis }) => sum * axis.texts.length + axis.codes[point], 0);
      if (!curves.has(key)) curves.set(key, []);
      curves.get(key).push(point);
    }
    const ordered = [...curves].sort((a, b) => a[0] - b[0]).map(([, members]) => members);
    const twins = twinsOf(ordered.flat());
    const described = (point) => {
      const name = inert(groups.map(({ axis }) => nameOf(axis, axis.codes[point])).join(", "));
      return `${name && `<b>${name}</b><br>`}${hoverText(point)}`;
    };
    return ordered.flatMap((members) => {
      // A curve that later ones would hide is wider than they are.
      const above = members.map((p) => twins(p).length - 1 - twins(p).indexOf(p));
      const depth = Math.min(above.sort((a, b) => a - b)[above.length >> 1], 3);
      const placeOf = (point) => x.places[x.codes[point]];
      members.sort((a, b) => placeOf(a) - placeOf(b));
      const codes = groups.map(({ axis }) => axis.codes[members[0]]);
      const color = first ? first.colour(codes[0]) : COLOURS[0];
      const place = first ? first.place(codes[0]) : 0;
      // No line leads to a value that is no number.
      const gapped = members.flatMap((p) => (apart.has(x.codes[p]) ? [null, p, null] : [p]));
      const each = (value) => gapped.map((point) => (point === null ? null : value(point)));
      const dashes = DASHES[second ? second.place(codes[1]) : 0];
      const isLong = members.length > MOST_MARKERS && !apart.size;
      const curve = {
        x: each(placeOf), y: each((point) => mean[point]),
        text: each((p) => [inert(nameOf(x, x.codes[p])), ...twins(p).slice(-MOST_TWINS).map(described)].join("<br>")),
        hovertemplate: "%{text}<extra></extra>",
        mode: isLong ? "lines" : "lines+markers",
        line: { color, width: 1.6 + 2 * depth, dash: dashes.replace(/\d+/g, "$&px") },
        marker: { color, size: 8 + 3 * depth, symbol: `${MARKERS[place % MARKERS.length]}-open` },
      };
      const known = members.filter((point) => high[point] > low[point]);
      if (!part("intervals").checked || !known.length) return [curve];
      if (!isLong) {
        const array = each((p) => (high[p] === null ? 0 : high[p] - mean[p]));
        const arrayminus = each((p) => (low[p] === null ? 0 : mean[p] - low[p]));
        return [{ ...curve, error_y: { array, arrayminus, color, thickness: 1, width: 3 } }];
      }
      const back = [...known].reverse();
      const band = {
        x: [...known, ...back].map(placeOf), y: [...known.map((p) => low[p]), ...back.map((p) => high[p])],
        mode: "none", fill: "toself", fillcolor: color, hoverinfo: "skip",
        opacity: 0.25 / Math.sqrt(curves.size),
      };
      return [band, curve];
    });
  }

  function layout(points) {
    const x = axes.get(view.x), codes = codesAmong(x, points);
    const line = { showline: true, mirror: true, linecolor: "#555", zeroline: false, automargin: true };
    const xaxis = { ...line, type: x.isLog ? "log" : "linear" };
    const isNamed = !x.hasScale || x.apart.length > 0;
    if (isNamed || codes.length <= MOST_TICKS) {
      const step = Math.ceil(codes.length / (3 * MOST_TICKS));
      const ticks = codes.filter((code, at) => at % step === 0 || x.apart.includes(code));
      xaxis.tickvals = ticks.map((code) => x.places[code]);
      xaxis.ticktext = ticks.map((c) => (isNamed ? inert(x.texts[c]) : `${Number(x.places[c].toPrecision(6))}`));
    }
    if (!x.hasScale) xaxis.range = [-0.5, x.texts.length - 0.5];
    xaxis.title = { text: inert(titled(x.title, isNamed ? "" : x.unit)), standoff: 8 };
    const title = { text: inert(titled(view.metric.title, view.metric.unit)), standoff: 12 };
    return {
      xaxis: { ...xaxis, fixedrange: !x.hasScale },
      yaxis: { ...line, title, type: part("log").checked ? "log" : "linear", exponentformat: "power" },
      hovermode: "closest", hoverlabel: { bgcolor: "white", align: "left", font: { color: "#1a1a1a" } },
      showlegend: false, margin: { t: 28, r: 12 }, font: { family: "system-ui, sans-serif", size: 13 },
    };
  }

  function notes(points) {
    const { influences, mean } = view.metric, found = [];
    for (const { shares, material, says } of influences) {
      const marked = points.filter((point) => data.shares[shares][point] >= material);
      const most = marked.reduce((top, point) => Math.max(top, data.shares[shares][point]), 0);
      const where = marked.every((point) => data.draws[point] === 1)
        ? `At ${counted(marked.length, "point")}` : `In up to ${percent(most)} of a point's draws`;
      if (marked.length) found.push(says.includes("{share}") ? says.replace("{share}", percent(most)) : `${where}, ${says}.`);
    }
    const zeros = part("log").checked ? points.filter((point) => mean[point] <= 0).length : 0;
    if (zeros) found.push(`A logarithmic scale leaves out ${counted(zeros, "point")} at or below zero.`);
    return points.length ? found : ["There is nothing to draw with these choices."];
  }

  function command(picked) {
    const quoted = (word) => (/^[\w./:=,+%-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
    const words = ["hapc", "plot", data.folder, "--y", view.metric.name, "--x", view.x];
    for (const axis of curveAxes()) words.push("--by", axis.name);
    for (const [axis, codes] of picked) {
      const values = codes.map((code) => axis.words[code]);
      const isPlain = values.every((word) => word && !/[,[{]|^\s|\s$/.test(word));
      const listed = values.map((word) => (word.startsWith("[[") ? word : JSON.stringify(word)));
      words.push("--where", `${axis.name}=${isPlain ? values.join() : `[${listed.join(", ")}]`}`);
    }
    if (part("log").checked) words.push("--log-y");
    if (!part("intervals").checked) words.push("--no-bands");
    for (const [letter, unit] of [["x", axes.get(view.x).unit], ["y", view.metric.unit]]) {
      if (view.zoom[letter]) words.push(`--${letter}lim=${view.zoom[letter].join()}`);
      if (view.zoom[letter] && unit) words.push(`--${letter}unit`, unit);
    }
    return [...words, "--out", "figure.pdf"].map(quoted).join(" ");
  }

  let writeCommand;

  function show() {
    part("roles").replaceChildren(...roleMenus());
    const all = [...data.draws.keys()].filter((point) => view.metric.mean[point] !== null);
    const [among, held] = hold(all);
    const groups = curveAxes().map((axis, role) => switches(axis, among, role));
    part("curves").replaceChildren(...groups.map(({ group }) => group));
    const points = among.filter((p) => groups.every(({ axis, on }) => on.includes(axis.codes[p])));
    const picked = [...held, ...groups.filter((g) => !g.isWhole).map((g) => [g.axis, g.on])];
    const drawn = traces(points, groups);
    view.zoom = {};
    writeCommand = () => { part("command").textContent = points.length ? command(picked) : ""; };
    writeCommand();
    part("notes").textContent = notes(points).join(" ");
    const buttons = [["zoom2d", "pan2d", "autoScale2d"]];
    return Plotly.react("plot", drawn, layout(points),
      { displaylogo: false, responsive: true, modeBarButtons: buttons });
  }

  function followZoom() {
    for (const letter of "xy") {
      const { autorange, range, type, fixedrange } = part("plot").layout[`${letter}axis`];
      const ends = range.map((end) => Number((type === "log" ? 10 ** end : end).toPrecision(5)));
      view.zoom[letter] = autorange || fixedrange ? null : ends;
    }
    writeCommand();
  }

  part("log").onchange = part("intervals").onchange = show;
  part("left-out").textContent = data.leftOut;
  part("explorer").hidden = false;
  show().then((plot) => plot.on("plotly_relayout", followZoom));
})();
