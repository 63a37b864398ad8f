function draw() {
  const card = document.getElementById("detail"), plots = document.getElementById("plots");
  card.replaceChildren();
  plots.replaceChildren();
  add(card, "h2", {}, "Sales and forecast");
  drawSeries(card, data.series);
  describeSeries(card, data.series);
  for (const { title, values, band } of data.plots) {
    const own = add(plots, "section", { class: "card" });
    add(own, "h2", {}, title);
    const { svg, x, y, slot, left, width, height } = frame(own, [...values, band, -band], Math.max(values.length, 1), 170, title);
    for (const limit of [band, -band]) add(svg, "line", { class: "limit", x1: left, x2: width, y1: y(limit), y2: y(limit) });
    values.forEach((value, i) => {
      const style = Math.abs(value) > band ? "stem outside" : "stem";
      if (value !== null) add(svg, "line", { class: style, x1: x(i), x2: x(i), y1: y(0), y2: y(value), "stroke-width": Math.min(0.6 * slot, 8) });
      if (values.length < 40 && (i + 1) % 2) add(svg, "text", { x: x(i), y: height - 4, "text-anchor": "middle" }, i + 1);
    });
  }
}

window.addEventListener("resize", draw);
draw();
