// A page of one subject: that of `explain --html`, or a notebook's plot.
const view = document.getElementById("view");
document.querySelector("h1").textContent = nameOf(data.subject);
notes(view, data.subject);
tiles(add(view, "div", { class: "tiles" }), data.subject);
historyCard(view, data.subject);
detailCards(view, data.subject);

const plots = add(view, "div", { class: "split" });
data.plots.forEach(({ title, values, band }, i) => values.length && chart(card(plots, title, `plot-${i}`), {
  title, height: 170, name: place => `${place + 1}`, read: place => `${place + 1}: ${number(values[place])}`,
  lines: [
    { values, colour: "accent", bars: true },
    ...[band, -band].map(limit => ({ values: values.map(() => limit), colour: "soft", dash: [3, 3], width: 1 })),
  ],
}));
