// The explorer. Every formula comes from `theory`, which is generated; this file only iterates, searches and draws.
(() => {
  const form = document.getElementById("explorer-form");
  const rows = [...document.querySelectorAll("#explorer-table tbody tr")];
  const slider = form.elements.rho;

  function read() {
    const number = (name) => Number(form.elements[name].value);
    const [r, s, c, alpha] = ["r", "s", "c", "alpha"].map(number);
    return { r, s, c, alpha, rho: 10 ** number("rho"), phi: form.elements.phi.value };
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
    const x = (at) => 48 + (at * 350) / (rows.length - 1);
    const y = (value) => 200 - 185 * value;
    let drawing = "";
    for (const tick of [0, 0.25, 0.5, 0.75, 1]) {
      drawing += `<path class="grid" d="M40 ${y(tick)}H410"/>` + label(35, y(tick) + 4, tick, "end");
    }
    rows.forEach((_, at) => (drawing += label(x(at), 217, at + 1)));
    drawing += `<path class="limit" d="M40 ${y(limit)}H410"/>` + label(225, 235, "stage k");
    for (const [name, values] of Object.entries(curves)) {
      drawing += `<polyline class="${name}" points="${values.map((value, at) => `${x(at)},${y(value)}`).join(" ")}"/>`;
      values.forEach((value, at) => (drawing += `<circle class="${name}" cx="${x(at)}" cy="${y(value)}" r="3.5"/>`));
    }
    document.getElementById("explorer-bounds").innerHTML = drawing;
  }

  function drawInterval(interval, rho) {
    const x = (value) => 40 + (370 * (Math.log10(value) - slider.min)) / (slider.max - slider.min);
    let drawing = '<path class="grid" d="M40 22H410"/>' + label(225, 62, "ρ₁·Ξ(γ₀), with its admissible interval");
    if (interval) {
      const [from, to] = interval.map((end) => Math.min(Math.max(x(end), 40), 410));
      drawing += `<rect class="admissible" x="${from}" y="14" width="${to - from}" height="16"/>`;
    }
    for (const tick of [0.01, 0.1, 1, 10, 100, 1000]) drawing += label(x(tick), 45, tick);
    document.getElementById("explorer-interval").innerHTML = drawing + `<path class="chosen" d="M${x(rho)} 8V33"/>`;
  }

  function update(event) {
    const interval = admissibleInterval(read());
    if (interval && event?.target.name === "phi") slider.value = Math.log10((interval[0] + interval[1]) / 2);
    const setting = read();
    const admissible = theory.margin(step(setting, 1)) > 0;
    const count = admissible ? rows.length : 1;
    const at = (formula) => (t) => formula({ ...setting, t });
    const plain = gammas(setting, theory.errorRatio, count);
    const sharp = gammas(setting, theory.sharpRatio, count).map(at(theory.sharpRatio));
    const columns = [plain, plain.map(at(theory.errorRatio)), sharp, plain.map(at(theory.rankRatio))];

    for (const output of form.querySelectorAll("output")) {
      output.value = Number(setting[output.htmlFor.value.replace("explorer-", "")].toPrecision(3));
    }
    rows.forEach((row, stage) =>
      columns.forEach((column, place) => (row.cells[place + 1].textContent = column[stage]?.toFixed(6) ?? "none")),
    );
    document.getElementById("explorer-status").textContent = !interval
      ? "No ρ₁ is admissible at this α and r, so only stage 1 has a bound."
      : `Admissible ρ₁·Ξ(γ₀): ${interval[0].toFixed(6)} to ${interval[1].toFixed(6)}.` +
        (admissible ? "" : " This ρ₁ lies outside, so only stage 1 has a bound.");
    drawBounds({ papers: columns[1], ours: sharp }, at(theory.errorRatio)(0));
    drawInterval(interval, setting.rho);
  }

  form.addEventListener("input", update);
  form.querySelector("fieldset").disabled = false;
  update();
})();
