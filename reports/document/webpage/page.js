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
function reveal(hash) {
  const claim = document.getElementById(hash.slice(1));
  if (!claim?.matches("details")) return;
  document.getElementById("show-all").checked = true;
  claim.open = claim.closest(".group").open = true;
  claim.scrollIntoView();
}
addEventListener("hashchange", () => reveal(location.hash));
// A link to the place that the address names already changes no hash.
addEventListener("click", (event) => reveal(event.target.closest("a")?.getAttribute("href") ?? ""));
reveal(location.hash);

// The contents mark the section that is being read, and keep it in view.
const contents = document.querySelector("nav");
const watcher = new IntersectionObserver(
  (entries) => {
    for (const entry of entries.filter((each) => each.isIntersecting)) {
      const link = contents.querySelector(`a[href="#${entry.target.id}"]`);
      contents.querySelector("[aria-current]")?.removeAttribute("aria-current");
      link.setAttribute("aria-current", "location");
      contents.scrollLeft = link.offsetLeft - 16;
    }
  },
  { rootMargin: "-15% 0px -84% 0px" },
);
document.querySelectorAll("main section").forEach((section) => watcher.observe(section));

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
