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
  const MOST_MARKERS = 40, MOST_SWITCHES = 200, MOST_TICKS = 12, MOST_LISTED = 5;
  const IS_TOUCHED = matchMedia("(pointer: coarse)").matches;
  const EVERY_POINT = [...data.draws.keys()];

  // The address names values by their words, so it still serves once the sweep has grown.
  function viewInAddress() {
    const asked = new URLSearchParams(location.hash.slice(1));
    const isAxis = (name) => axes.has(name);
    const x = [asked.get("x"), data.start.x, data.axes[0].name].find(isAxis);
    const by = (asked.has("x") ? asked.getAll("by") : data.start.by)
      .filter((name) => isAxis(name) && name !== x && axes.get(name).texts.length <= MOST_SWITCHES);
    const codesOf = (key, axis) => asked.getAll(`${key}.${axis.name}`)
      .map((word) => axis.words.indexOf(word)).filter((code) => code >= 0);
    const switched = (axis) => new Map([false, true].flatMap(
      (isOn) => codesOf(isOn ? "on" : "off", axis).map((code) => [code, isOn])));
    const ends = (letter) => {
      const numbers = asked.getAll(`${letter}lim`).map(Number);
      return numbers.length === 2 && numbers.every(Number.isFinite) ? numbers : null;
    };
    return {
      metric: data.metrics.find((metric) => metric.name === asked.get("y")) ?? data.metrics[0],
      x,
      by: [...new Set(by)].slice(0, 2),
      held: new Map(data.axes.map((axis) => [axis.name, codesOf("at", axis)[0]])),
      on: new Map(data.axes.map((axis) => [axis.name, switched(axis)])),
      zoom: { x: ends("x"), y: ends("y") },
      isLog: asked.has("log"),
      hasIntervals: !asked.has("no-intervals"),
    };
  }

  function keepInAddress() {
    const pairs = [["y", view.metric.name], ["x", view.x], ...view.by.map((name) => ["by", name])];
    for (const { name, words } of data.axes) {
      const code = view.held.get(name);
      if (code !== undefined) pairs.push([`at.${name}`, words[code]]);
      for (const [each, isOn] of view.on.get(name)) pairs.push([`${isOn ? "on" : "off"}.${name}`, words[each]]);
    }
    for (const letter of "xy") pairs.push(...(view.zoom[letter] ?? []).map((end) => [`${letter}lim`, end]));
    if (view.isLog) pairs.push(["log", ""]);
    if (!view.hasIntervals) pairs.push(["no-intervals", ""]);
    try {
      history.replaceState(null, "", `#${new URLSearchParams(pairs)}`);
    } catch {
      // A preview inside another program may have no address of its own.
    }
  }

  let view = viewInAddress();

  const inert = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
  const titled = (title, unit) => (unit ? `${title} (${unit})` : title);
  const percent = (share) => `${Number((100 * share).toPrecision(3))}%`;
  const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
  const nameOf = (axis, code) => (axis.isName ? "" : `${axis.title} `) + axis.texts[code];
  const hasValue = (point) => view.metric.mean[point] !== null;

  function listed(names) {
    const others = counted(names.length - MOST_LISTED + 1, "other");
    const some = names.length > MOST_LISTED ? [...names.slice(0, MOST_LISTED - 1), others] : names;
    return [some.slice(0, -1).join(", "), some.at(-1)].filter(Boolean).join(" and ");
  }

  function grouped(items, keyOf) {
    const groups = new Map();
    for (const item of items) {
      const key = keyOf(item);
      if (groups.has(key)) groups.get(key).push(item);
      else groups.set(key, [item]);
    }
    return groups;
  }

  function change(what) {
    what();
    view.zoom = {};
    show();
    keepInAddress();
  }

  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  function menu(id, title, choices, chosen, choose) {
    const list = element("select", { id, autocomplete: "off" });
    for (const [value, text] of choices) list.add(new Option(text, value, false, value === chosen));
    list.onchange = () => {
      change(() => choose(list.value));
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

  // The value that leaves the most curves, then the most points, and then the middle one.
  function fullest(axis, points) {
    const drawn = [...view.by, view.x].map((name) => axes.get(name));
    const groups = grouped(points, (point) => axis.codes[point]), codes = codesAmong(axis, points);
    const middle = axis.isName ? 0 : (codes.length - 1) >> 1;
    const merits = codes.map((code, at) => [
      ...drawn.map((each) => codesAmong(each, groups.get(code)).length),
      groups.get(code).length, -Math.abs(at - middle), code]);
    const better = (a, b) => a.map((merit, at) => b[at] - merit).find(Boolean) ?? 0;
    return merits.sort(better)[0].at(-1);
  }

  // A scenario that lacks the held value keeps one of its own. The command can say that only if
  // this gives no other scenario a second value. Returns each such scenario with its value.
  function ownValues(axis, points, code) {
    const scenario = axes.get("scenario"), own = new Map();
    if (!axis.isOfScenarios || ![view.x, ...view.by].includes("scenario")) return own;
    const having = [...grouped(points, (point) => scenario.codes[point])]
      .map(([name, members]) => [name, codesAmong(axis, members)]);
    const picked = new Set([code]);
    const count = (codes, more) => codes.filter((each) => picked.has(each) || each === more).length;
    for (const [, codes] of having) {
      const fitting = codes.filter((each) => having.every(([, theirs]) => count(theirs, each) <= 1));
      if (!count(codes) && fitting.length) picked.add(fitting[(fitting.length - 1) >> 1]);
    }
    for (const [name, codes] of having) {
      if (count(codes) && !codes.includes(code)) own.set(name, codes.find((each) => picked.has(each)));
    }
    return own;
  }

  // Each menu offers only the values that the ones before it leave, so no choice is empty.
  function hold() {
    const menus = [], held = [], remarks = [];
    let points = EVERY_POINT;
    for (const axis of data.axes) {
      if (axis.name === view.x || view.by.includes(axis.name)) continue;
      const codes = codesAmong(axis, points), wish = view.held.get(axis.name);
      const code = codes.includes(wish) ? wish : fullest(axis, points);
      if (wish === undefined) view.held.set(axis.name, code);
      else if (wish !== code) remarks.push(`No point here has ${nameOf(axis, wish)}, so this is ${axis.texts[code]}.`);
      const own = ownValues(axis, points, code), picked = [...new Set([code, ...own.values()])];
      for (const [name, value] of own) {
        remarks.push(`${axes.get("scenario").texts[name]} has its own ${axis.title}, ${axis.texts[value]}.`);
      }
      points = points.filter((point) => picked.includes(axis.codes[point]));
      held.push([axis, picked]);
      menus.push(menu(`hold-${axis.name}`, axis.title, codes.map((c) => [c, axis.texts[c]]), code,
        (value) => view.held.set(axis.name, Number(value))));
    }
    part("held").replaceChildren(...menus);
    return [points, held, remarks];
  }

  // As in `hapc plot`, the first axis sets the colour and the marker, and the second the dashes.
  function curveAxes() {
    const rank = (axis) => ["scenario", "solver"].indexOf(axis.name);
    return view.by.map((name) => axes.get(name))
      .sort((a, b) => rank(b) - rank(a) || b.texts.length - a.texts.length);
  }

  function switches(axis, points, role) {
    const codes = codesAmong(axis, points), most = data.limits[role];
    const withValue = codesAmong(axis, points.filter(hasValue));
    let on = codes.filter((code) => view.on.get(axis.name).get(code) !== false);
    if (on.length > most) {
      const asked = on.filter((code) => view.on.get(axis.name).get(code));
      const spread = (_, at) => on[Math.round((at * (on.length - 1)) / (most - 1))];
      on = asked.length ? asked.slice(0, most) : Array.from({ length: most }, spread);
    }
    const place = (code) => (codes.length > most ? on : codes).indexOf(code);
    const colour = (code) => axis.colours?.[code] ?? COLOURS[Math.max(place(code), 0)];
    const boxes = codes.map((code) => {
      const checked = on.includes(code);
      const box = element("input", { type: "checkbox", id: `on-${axis.name}-${code}`, checked, autocomplete: "off" });
      box.disabled = !checked && on.length === most;
      box.onchange = () => {
        const states = view.on.get(axis.name);
        change(() => {
          if (codes.length > most) for (const each of codes) states.set(each, on.includes(each));
          states.set(code, !checked);
        });
        part(box.id).focus();
      };
      const sign = part("sign").content.firstChild.cloneNode(true);
      sign.style.color = !checked ? "#ccc" : role ? "#555" : colour(code);
      if (role) sign.firstChild.style.strokeDasharray = DASHES[place(code)];
      else sign.lastChild.textContent = MARKER_SIGNS[place(code) % MARKERS.length] ?? "";
      const lack = withValue.includes(code) ? "" : element("small", {}, " (no value)");
      return element("label", {}, box, sign, element("span", {}, axis.texts[code]), lack);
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
    return words.join(", ");
  }

  // Plotly's own label neither wraps nor keeps to a narrow screen. Equal results share a line.
  function showHover({ x, y }, points, groups) {
    const across = axes.get(view.x), box = part("hover"), room = part("frame").getBoundingClientRect();
    const name = (point) => groups.map(({ axis }) => nameOf(axis, axis.codes[point])).join(", ");
    const lines = [...grouped(points, hoverText)].map(
      ([text, same]) => element("div", {}, element("b", {}, same.map(name).join("; ")), text));
    box.replaceChildren(nameOf(across, across.codes[points[0]]), ...lines);
    Object.assign(box, { hidden: false }).style.left = 0;
    const { offsetWidth: width, offsetHeight: height } = box, gap = 12;
    box.style.left = `${Math.max(Math.min(x - width / 2, room.width - width), 0)}px`;
    const isAbove = room.top + y + gap + height > innerHeight && room.top + y - gap - height >= 0;
    box.style.top = `${isAbove ? y - gap - height : y + gap}px`;
  }

  // Returns a function that gives the points which lie on a point, itself among them.
  function twinsOf(points) {
    const { codes } = axes.get(view.x), { mean } = view.metric;
    const height = (point) => (view.isLog ? Math.log(mean[point]) : mean[point]);
    const heights = points.map(height).filter(Number.isFinite).sort((a, b) => a - b);
    const near = NEAR * (heights.at(-1) - heights[0]);
    const columns = grouped(points, (point) => codes[point]);
    return (point) => columns.get(codes[point])
      .filter((other) => other === point || Math.abs(height(other) - height(point)) <= near);
  }

  function traces(points, groups) {
    const x = axes.get(view.x), { mean, low, high } = view.metric, apart = new Set(x.apart);
    const keyOf = (point) => groups.reduce((sum, { axis }) => sum * axis.texts.length + axis.codes[point], 0);
    const curves = grouped(points, keyOf), [first, second] = groups;
    const ordered = [...curves].sort((a, b) => a[0] - b[0]).map(([, members]) => members)
      .filter((members) => members.some(hasValue));
    const twins = twinsOf(ordered.flat().filter(hasValue));
    return ordered.flatMap((members) => {
      // A curve that later ones would hide is wider than they are.
      const above = members.filter(hasValue).map((p) => twins(p).length - 1 - twins(p).indexOf(p));
      const depth = Math.min(above.sort((a, b) => a - b)[above.length >> 1], 3);
      const placeOf = (point) => x.places[x.codes[point]];
      members.sort((a, b) => placeOf(a) - placeOf(b));
      const codes = groups.map(({ axis }) => axis.codes[members[0]]);
      const color = first ? first.colour(codes[0]) : COLOURS[0];
      const place = first ? first.place(codes[0]) : 0;
      // No line leads to a value that is no number.
      const gapped = members.flatMap((p) => (apart.has(x.codes[p]) ? [null, p, null] : [p]));
      const each = (value) => gapped.map((point) => (point === null || !hasValue(point) ? null : value(point)));
      const dashes = DASHES[second ? second.place(codes[1]) : 0];
      const isLong = members.length > MOST_MARKERS && !apart.size && members.every((p) => high[p] !== null);
      const curve = {
        x: gapped.map((point) => (point === null ? null : placeOf(point))), y: each((point) => mean[point]),
        customdata: each((point) => twins(point).join()), hoverinfo: "none",
        mode: isLong ? "lines" : "lines+markers",
        line: { color, width: 1.6 + 2 * depth, dash: dashes.replace(/\d+/g, "$&px") },
        marker: { color, size: 8 + 3 * depth, symbol: `${MARKERS[place % MARKERS.length]}-open` },
      };
      const known = members.filter((point) => high[point] > low[point]);
      if (!view.hasIntervals || !known.length) return [curve];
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
    const zoomed = (letter, isLog) => (view.zoom[letter]
      ? { range: view.zoom[letter].map((end) => (isLog ? Math.log10(end) : end)) } : {});
    return {
      xaxis: { ...xaxis, ...zoomed("x", x.isLog), fixedrange: !x.hasScale },
      yaxis: { ...line, ...zoomed("y", view.isLog), title, type: view.isLog ? "log" : "linear", exponentformat: "power" },
      // A finger scrolls the page, until the button for zooming is pressed.
      hovermode: "closest", dragmode: IS_TOUCHED ? false : "zoom",
      showlegend: false, margin: { t: 28, r: 12 }, font: { family: "system-ui, sans-serif", size: 13 },
    };
  }

  function leftOutNotes(shown) {
    const valued = shown.filter(hasValue);
    const gone = [["solver", ""], ["scenario", "the scenario "]].filter(([name]) => axes.has(name)).flatMap(([name, prefix]) => {
      const axis = axes.get(name), present = codesAmong(axis, valued);
      return codesAmong(axis, shown).filter((code) => !present.includes(code)).map((code) => prefix + axis.words[code]);
    });
    return gone.length ? [`This leaves out ${listed(gone)}, which ${gone.length > 1 ? "have" : "has"} no ${view.metric.name} here.`] : [];
  }

  // In the words of `hapc plot`, which also leaves out the solvers that never give this metric.
  function notes(shown) {
    const { name, influences, mean, isGiven } = view.metric, x = axes.get(view.x), found = leftOutNotes(shown);
    const [low, high] = view.zoom.x ?? [-Infinity, Infinity];
    const isInView = (point) => low <= x.places[x.codes[point]] && x.places[x.codes[point]] <= high;
    const counting = shown.filter((point) => isInView(point) && (isGiven?.[point] ?? true));
    const points = [...grouped(counting, (point) => data.points[point]).values()].map(([one]) => one);
    for (const { shares, material, says } of influences) {
      const marked = points.filter((point) => data.shares[shares][point] >= material);
      const most = marked.reduce((top, point) => Math.max(top, data.shares[shares][point]), 0);
      const whole = most === 1 ? 100 : Math.min(roundedToEven(100 * most), 99);
      const share = `${most >= 0.01 ? whole : Number((100 * most).toPrecision(2))}%`;
      const where = marked.every((point) => data.draws[point] === 1) ? `At ${counted(marked.length, "point")}`
        : `In ${points.length === 1 ? `${share} of the` : `up to ${share} of a point's`} draws`;
      if (marked.length) found.push(says.endsWith(".") ? says.replace("{share}", share) : `${where}, ${says}.`);
    }
    const inView = new Set(counting);
    const models = view.metric.unchecked.filter((model) => model.points.some((point) => inView.has(point)));
    if (models.length) found.push(`The evaluator has not checked the ${name} of ${listed(models.map((model) => model.solver))}.`);
    const gaps = points.filter((point) => !hasValue(point)).length;
    if (gaps === 1) found.push("One point has no value, and is left out.");
    if (gaps > 1) found.push(`${counted(gaps, "point")} have no value, and are left out.`);
    const kinds = name === "objective_value" && data.objectives ? codesAmong(data.objectives, points) : [];
    if (kinds.length > 1) {
      found.push(`The objective is ${listed(kinds.map((c) => data.objectives.texts[c]))}, so its values cannot be compared.`);
    }
    const zeros = view.isLog ? points.filter((point) => hasValue(point) && mean[point] <= 0).length : 0;
    if (zeros) found.push(`A logarithmic scale leaves out ${counted(zeros, "point")} at or below zero.`);
    return found;
  }

  function roundedToEven(number) {
    return number % 1 === 0.5 ? 2 * Math.round(number / 2) : Math.round(number);
  }

  // The curves, and the names along x, that have no point at the held values.
  function absentNotes(points) {
    const named = [...view.by, ...(axes.get(view.x).isName ? [view.x] : [])].map((name) => axes.get(name));
    const absent = named.flatMap((axis) => {
      const present = codesAmong(axis, points);
      return [...axis.texts.keys()].filter((code) => !present.includes(code)).map((code) => nameOf(axis, code));
    });
    return absent.length ? [`The held values leave no point of ${listed(absent)}.`] : [];
  }

  function command(picked) {
    const quoted = (word) => (/^[\w./:=,+%-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);
    const words = ["hapc", "plot", data.folder, "--y", view.metric.name, "--x", view.x];
    for (const axis of curveAxes()) words.push("--by", axis.name);
    for (const [axis, codes] of picked) {
      const values = codes.map((code) => axis.words[code]);
      // Without brackets, near,far would be the one scenario of that name.
      const isPlain = values.every((word) => word && !/[,[{]|^\s|\s$/.test(word))
        && !(values.length > 1 && axis.isName && axis.words.some((word) => word.includes(",")));
      const listed = values.map((word) => (word.startsWith("[[") ? word : JSON.stringify(word)));
      words.push("--where", `${axis.name}=${isPlain ? values.join() : `[${listed.join(", ")}]`}`);
    }
    if (view.isLog) words.push("--log-y");
    if (!view.hasIntervals) words.push("--no-bands");
    for (const [letter, unit] of [["x", axes.get(view.x).unit], ["y", view.metric.unit]]) {
      if (view.zoom[letter]) words.push(`--${letter}lim=${view.zoom[letter].join()}`);
      if (view.zoom[letter] && unit) words.push(`--${letter}unit`, unit);
    }
    return [...words, "--out", "figure.pdf"].map(quoted).join(" ");
  }

  let shown;

  function show() {
    part("roles").replaceChildren(...roleMenus());
    part("log").checked = view.isLog;
    part("intervals").checked = view.hasIntervals;
    part("hover").hidden = true;
    const [among, held, remarks] = hold();
    const groups = curveAxes().map((axis, role) => switches(axis, among, role));
    part("curves").replaceChildren(...groups.map(({ group }) => group));
    const points = among.filter((p) => groups.every(({ axis, on }) => on.includes(axis.codes[p])));
    const picked = [...held, ...groups.filter((g) => !g.isWhole).map((g) => [g.axis, g.on])];
    shown = { points, groups, picked };
    part("remarks").textContent = [...remarks, ...absentNotes(among)].join(" ");
    describe();
    const buttons = [["zoom2d", "pan2d", "autoScale2d"]];
    const doubleClick = IS_TOUCHED ? false : "autosize"; // Plotly takes one tap for two clicks
    return Plotly.react("plot", traces(points, groups), layout(points),
      { displaylogo: false, responsive: true, modeBarButtons: buttons, doubleClick });
  }

  function describe() {
    const { points, picked } = shown;
    const isDrawn = points.some((point) => hasValue(point) && !(view.isLog && view.metric.mean[point] <= 0));
    const nothing = isDrawn ? [] : ["There is nothing to draw with these choices."];
    part("notes").textContent = [...notes(points), ...nothing].join(" ");
    part("command").textContent = isDrawn ? command(picked) : "";
  }

  function followZoom(changes) {
    if (!Object.keys(changes).some((key) => /^[xy]axis/.test(key))) return;
    for (const letter of "xy") {
      const { autorange, range, type, fixedrange } = part("plot").layout[`${letter}axis`];
      const ends = range.map((end) => Number((type === "log" ? 10 ** end : end).toPrecision(5)));
      view.zoom[letter] = autorange || fixedrange ? null : ends;
    }
    part("hover").hidden = true;
    describe();
    keepInAddress();
  }

  function followPointer({ points: [{ customdata, bbox }] }) {
    const at = { x: (bbox.x0 + bbox.x1) / 2, y: (bbox.y0 + bbox.y1) / 2 };
    showHover(at, customdata.split(",").map(Number), shown.groups);
  }

  part("log").onchange = () => change(() => { view.isLog = !view.isLog; });
  part("intervals").onchange = () => change(() => { view.hasIntervals = !view.hasIntervals; });
  addEventListener("hashchange", () => {
    view = viewInAddress();
    show();
  });
  // A finger never leaves a point, so the next touch ends what it showed.
  addEventListener("pointerdown", ({ pointerType }) => { part("hover").hidden ||= pointerType !== "mouse"; });
  part("left-out").textContent = data.leftOut;
  part("explorer").hidden = false;
  show().then((plot) => {
    plot.on("plotly_relayout", followZoom);
    plot.on("plotly_hover", followPointer);
    plot.on("plotly_click", followPointer);
    plot.on("plotly_unhover", () => { part("hover").hidden = true; });
  });
})();
