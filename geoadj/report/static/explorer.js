// Ties a list and its map to the chart of one point. Users' text only ever becomes text nodes.
for (const explorer of document.querySelectorAll(".explorer")) {
  const { dates, points } = JSON.parse(explorer.querySelector("script").textContent);
  const detail = explorer.querySelector(".detail");
  const list = explorer.querySelector(".list");
  const choices = [...explorer.querySelectorAll("[data-index]")];
  const element = (tag, textContent, className = "") =>
    Object.assign(document.createElement(tag), { textContent, className });

  const show = (index) => {
    const point = points[index];
    const facts = element("dl", "");
    for (const [name, value] of point.facts) {
      const fact = facts.appendChild(element("div", "", name.length + value.length > 38 ? "wide" : ""));
      fact.append(element("dt", name), element("dd", value));
    }
    detail.replaceChildren(
      element("h3", `Point ${point.label}: ${point.model}`),
      seriesChart(dates, point),
      ...point.cautions.map((text) => element("p", text, "caution")),
      facts,
    );
    for (const choice of choices) choice.classList.toggle("chosen", choice.dataset.index === index);
  };

  for (const choice of choices) {
    const choose = () => {
      show(choice.dataset.index);
      if (list.contains(choice)) detail.scrollIntoView({ block: "nearest" });
      else list.scrollTop = list.querySelector(".chosen").offsetTop - list.clientHeight / 2;
    };
    choice.addEventListener("click", choose);
    if (list.contains(choice)) {
      choice.tabIndex = 0;
      choice.addEventListener("keydown", (event) => event.key === "Enter" && choose());
    }
  }
  show("0");
}
