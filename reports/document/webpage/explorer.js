// The explorer. Every formula comes from `theory`, which is generated; this file only iterates, searches and draws.
(() => {
  const form = document.getElementById("explorer-form");
  const rows = [...document.querySelectorAll("#explorer-table tbody tr")];
  const fields = [...form.querySelectorAll("input[type=number]")];
  const sliderOf = (field) => document.getElementById(`${field.id}-slider`);
  const slider = sliderOf(form.elements.rho);
  const status = document.getElementById("explorer-status");

  // The fields hold the setting. A slider only writes to its field, and that of ρ₁ is logarithmic.
  function read() {
    const numbers = fields.map((field) => [field.name, field.valueAsNumber]);
    return { ...Object.fromEntries(numbers), phi: form.elements.phi.value };
  }

  function moveSliders() {
    for (const field of fields.filter((each) => each.validity.valid)) {
      sliderOf(field).value = field.name === "rho" ? Math.log10(field.valueAsNumber) : field.value;
      sliderOf(field).setAttribute("aria-valuetext", field.value);
    }
  }

  function readAddress() {
    for (const [name, value] of new URLSearchParams(location.search)) {
      const field = fields.find((each) => each.name === name);
      if (field) field.value = Number.isFinite(Number(value)) ? Number(value) : "";
      else if (name === "phi" && `${value}_a` in theory) form.elements.phi.value = value;
    }
  }

  function writeAddress() {
    const address = `?${new URLSearchParams(new FormData(form))}#explorer`;
    document.getElementById("explorer-link").href = address;
    return address;
  }

  function step(setting, error) {
    const [a, b, beta] = ["a", "b", "beta"].map((part) => theory[`${setting.phi}_${part}`]({ ...setting, error }));
    return { ...setting, a, b, beta };
  }

  function gammas(setting, ratio, count) {
    const found = [theory.firstGamma()];
    while (found.length < count) found.push(theory.gamma(step(setting, ratio({ ...setting, t: found.at(-1) }))));
    return found;
  }

  function admissibleInterval(setting) {
    const margin = (rho) => theory.margin(step({ ...setting, rho }, 1));
    const grid = Array.from({ length: 5501 }, (_, at) => 10 ** (at / 500 - 5));
    const margins = grid.map(margin);
    const best = margins.indexOf(Math.max(...margins));
    if (!(margins[best] > 0)) return null;
    return [-1, 1].map((direction) => {
      let at = best;
      while (margins[at + direction] > 0) at += direction;
      let [inside, outside] = [grid[at], grid[at + direction]];
      for (let round = 0; round < 50; round++) {
        const middle = (inside + outside) / 2;
        if (margin(middle) > 0) inside = middle;
        else outside = middle;
      }
      return inside;
    });
  }

  const label = (x, y, text, anchor = "middle") => `<text x="${x}" y="${y}" text-anchor="${anchor}">${text}</text>`;

  function drawBounds(curves, limit) {
    const x = (at) => 68 + (at * 330) / (rows.length - 1);
    const y = (value) => 200 - 185 * value;
    let drawing = "";
    for (const tick of [0, 0.25, 0.5, 0.75, 1]) {
      drawing += `<path class="grid" d="M60 ${y(tick)}H410"/>` + label(55, y(tick) + 4, tick, "end");
    }
    rows.forEach((_, at) => (drawing += label(x(at), 217, at + 1)));
    drawing += `<path class="limit" d="M60 ${y(limit)}H410"/>` + label(235, 235, "stage k");
    drawing += `<g transform="rotate(-90)">${label(-y(0.5), 16, "bound on the error, over Ξ(γ₀)")}</g>`;
    for (const [name, values] of Object.entries(curves)) {
      drawing += `<polyline class="${name}" points="${values.map((value, at) => `${x(at)},${y(value)}`).join(" ")}"/>`;
      values.forEach((value, at) => (drawing += `<circle class="${name}" cx="${x(at)}" cy="${y(value)}" r="3.5"/>`));
    }
    document.getElementById("explorer-bounds").innerHTML = drawing;
  }

  function drawInterval(interval, rho) {
    const share = (value) => (Math.log10(value) - slider.min) / (slider.max - slider.min);
    const x = (value) => 40 + 370 * Math.min(Math.max(share(value), 0), 1);
    let drawing = '<path class="grid" d="M40 22H410"/>' + label(225, 62, "ρ₁·Ξ(γ₀), with its admissible interval");
    if (interval) {
      const [from, to] = interval.map(x);
      drawing += `<rect class="admissible" x="${from}" y="14" width="${to - from}" height="16"/>`;
    }
    for (const tick of [0.01, 0.1, 1, 10, 100, 1000]) drawing += label(x(tick), 45, tick);
    document.getElementById("explorer-interval").innerHTML = drawing + `<path class="chosen" d="M${x(rho)} 8V33"/>`;
  }

  function fillTable(columns) {
    rows.forEach((row, stage) =>
      columns.forEach((column, place) => (row.cells[place + 1].textContent = column[stage]?.toFixed(6) ?? "none")),
    );
  }

  function refuse(field) {
    const kind = field.step === "1" ? "a whole number" : "a number";
    status.textContent = `${field.labels[0].textContent} must be ${kind} from ${field.min} to ${field.max}.`;
    fillTable([[], [], [], []]);
    form.closest(".explorer").querySelectorAll("svg").forEach((drawing) => drawing.replaceChildren());
  }

  const isAdmissible = (setting) => theory.margin(step(setting, 1)) > 0;

  function show() {
    moveSliders();
    const wrong = fields.find((field) => !field.validity.valid);
    if (wrong) return refuse(wrong);
    const setting = read();
    const interval = admissibleInterval(setting);
    const count = isAdmissible(setting) ? rows.length : 1;
    const at = (formula) => (t) => formula({ ...setting, t });
    const plain = gammas(setting, theory.errorRatio, count);
    const sharp = gammas(setting, theory.sharpRatio, count).map(at(theory.sharpRatio));
    const columns = [plain, plain.map(at(theory.errorRatio)), sharp, plain.map(at(theory.rankRatio))];

    fillTable(columns);
    status.textContent = !interval
      ? "No ρ₁ is admissible at this α and r, so only stage 1 has a bound."
      : `Admissible ρ₁·Ξ(γ₀): ${interval[0].toFixed(6)} to ${interval[1].toFixed(6)}.` +
        (isAdmissible(setting) ? "" : " This ρ₁ lies outside, so only stage 1 has a bound.");
    drawBounds({ papers: columns[1], ours: sharp }, at(theory.errorRatio)(0));
    drawInterval(interval, setting.rho);
  }

  function follow(changed) {
    const field = fields.find((each) => sliderOf(each) === changed);
    if (field) field.value = field.name === "rho" ? Number((10 ** changed.value).toPrecision(3)) : changed.value;
    if (changed.name === "phi" && form.checkValidity() && !isAdmissible(read())) {
      const interval = admissibleInterval(read());
      if (interval) form.elements.rho.value = Number(((interval[0] + interval[1]) / 2).toPrecision(6));
    }
    show();
    history.replaceState(null, "", writeAddress());
  }

  form.addEventListener("input", (event) => follow(event.target));
  form.addEventListener("submit", (event) => event.preventDefault());
  form.querySelector("fieldset").disabled = false;
  readAddress();
  show();
  writeAddress();
})();
