// Without this script the page still reads; it only loses the explorer, the graph's highlight and unfolding for print.
document.documentElement.classList.add("scripted");

let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  folded.forEach((details) => (details.open = true));
});
addEventListener("afterprint", () => folded.forEach((details) => (details.open = false)));

document.querySelector(".filter")?.addEventListener("change", () => {
  document.querySelectorAll(".group").forEach((group) => (group.open = true));
});

// A link to a claim shows it, whatever the filter.
function revealTarget() {
  const claim = document.getElementById(location.hash.slice(1));
  if (!claim?.matches("details")) return;
  document.getElementById("show-all").checked = true;
  claim.open = claim.closest(".group").open = true;
  claim.scrollIntoView();
}
addEventListener("hashchange", revealTarget);
revealTarget();

for (const node of document.querySelectorAll("#graph .node")) {
  const edges = [...document.querySelectorAll("#graph .edge")];
  const light = (on) => {
    const rests = (name) => edges.filter((edge) => edge.dataset.to === name).flatMap((edge) => [edge, ...rests(edge.dataset.from)]);
    const near = [...rests(node.dataset.name), ...edges.filter((edge) => edge.dataset.from === node.dataset.name)];
    near.forEach((edge) => edge.classList.toggle("lit", on));
    document.getElementById("graph").classList.toggle("pointed", on);
  };
  for (const name of ["pointerenter", "focus"]) node.addEventListener(name, () => light(true));
  for (const name of ["pointerleave", "blur"]) node.addEventListener(name, () => light(false));
}
