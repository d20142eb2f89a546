// Eligible land on the map. A plot has one mark, for all the technologies and sizes that could stand on it.

function drawLand(map) {
  const style = { pane: "land", color: colour("land"), bubblingMouseEvents: false };
  for (const { name, hectares, people, position, rings } of data.map.land) {
    const describe = () => tooltip(
      name, `${threeFigures(hectares)} ha of eligible land, ${position ? "offered" : "not offered"}`, `${formatPeople(people)} people nearby`,
    );
    const shapes = [L.polygon(rings.map(decodeLine), { ...style, weight: 1.5, fillOpacity: 0.45, className: "land" })];
    if (position) shapes.push(L.circleMarker(position, { ...style, radius: 6, weight: 2, fillOpacity: 0, className: "offered" }));
    for (const shape of shapes) shape.bindTooltip(describe).addTo(map).getElement().setAttribute("tabindex", -1);
  }
}
