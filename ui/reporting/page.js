// Zoom and search for the drawing of the whole model. Without scripts it still scrolls.
for (const whole of document.querySelectorAll(".whole")) {
  const view = whole.querySelector(".window");
  const svg = view.querySelector("svg");
  const search = whole.querySelector("input");
  const nodes = [...svg.querySelectorAll(".node")];
  const natural = svg.viewBox.baseVal;
  let found = [];
  let current = 0;

  const resize = (width) => {
    const factor = width / svg.getBoundingClientRect().width;
    const [x, y] = [view.scrollLeft + view.clientWidth / 2, view.scrollTop + view.clientHeight / 2];
    svg.style.width = `${width}px`;
    view.scrollTo(x * factor - view.clientWidth / 2, y * factor - view.clientHeight / 2);
  };
  const fitted = () => Math.min(view.clientWidth, (0.74 * innerHeight * natural.width) / natural.height);
  const show = () => {
    const count = found.length ? `${current + 1} of ${found.length}` : "none";
    whole.querySelector("output").textContent = search.value ? count : "";
    if (!found.length) return;
    resize(Math.max(natural.width, svg.getBoundingClientRect().width));
    const [node, frame] = [found[current].getBoundingClientRect(), view.getBoundingClientRect()];
    view.scrollBy(node.x + (node.width - frame.width) / 2 - frame.x, node.y + (node.height - frame.height) / 2 - frame.y);
  };

  for (const button of whole.querySelectorAll("button")) {
    button.addEventListener("click", () => {
      const zoom = button.dataset.zoom;
      const wanted = zoom === "fit" ? 0 : svg.getBoundingClientRect().width * zoom;
      resize(Math.min(Math.max(wanted, fitted()), 4 * natural.width));
    });
  }
  const find = () => {
    const wanted = search.value.trim().toLowerCase();
    const lines = (node) => [...node.querySelectorAll("text")].map((text) => text.textContent.toLowerCase());
    const isNamed = (node) => lines(node)[0] === wanted;
    for (const node of nodes) node.classList.toggle("found", wanted !== "" && lines(node).join(" ").includes(wanted));
    found = nodes.filter((node) => node.classList.contains("found")).sort((a, b) => isNamed(b) - isNamed(a));
    current = 0;
    show();
  };
  search.addEventListener("input", find);
  search.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !found.length) return;
    current = (current + 1) % found.length;
    show();
  });
  whole.addEventListener("toggle", find, { once: true });
}
