// What the map is recognised by: water, borders and the names of places.

const PX2_FOR_A_NAME = 26000;

class Landmarks {
  constructor(map, decodeLine) {
    const { water, waterColour, shores, borders } = data.map.landmarks;
    const draw = (shape, lines, pane, style) => shape(lines.map(decodeLine), { pane, interactive: false, ...style }).addTo(map);
    if (water.length) draw(L.polygon, water, "water", { stroke: false, fillColor: waterColour, fillOpacity: 1, fillRule: "nonzero" });
    draw(L.polyline, shores, "water", { color: colour("shore"), weight: 1 });
    draw(L.polyline, borders, "borders", { color: colour("border"), weight: 0.8, dashArray: "3 2", lineCap: "butt" });
    this.map = map;
    this.names = L.layerGroup().addTo(map);
  }

  /** The most important places in view whose names cover none of the `taken` boxes. More appear as one zooms in. */
  placeNames(taken) {
    const size = this.map.getSize();
    let room = (size.x * size.y) / PX2_FOR_A_NAME;
    this.names.clearLayers();
    for (const [name, ...position] of data.map.landmarks.places) {
      if (room < 1) break;
      const { x, y } = this.map.latLngToContainerPoint(position);
      const width = [...name].reduce((sum, letter) => sum + (letter > "\u2e7f" ? 12 : 6.5), 8);
      const box = { left: x - width / 2, top: y - 9, right: x + width / 2, bottom: y + 9 };
      if (box.left < 0 || box.top < 0 || box.right > size.x || box.bottom > size.y || taken.some((other) => overlap(box, other))) continue;
      taken.push({ left: box.left - 14, top: box.top - 14, right: box.right + 14, bottom: box.bottom + 14 });
      const icon = L.divIcon({ html: element("span", "", name), className: "place-name", iconSize: [width, 18] });
      L.marker(position, { pane: "places", icon, interactive: false, keyboard: false }).addTo(this.names);
      room -= 1;
    }
  }
}
