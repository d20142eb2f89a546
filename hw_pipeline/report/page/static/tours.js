// The recommended plan's tours. On the map they stand in for its direct routes from hospital to plant.

/** Each has its plant, the hospitals that it calls at, and its stretches of road as lines. */
function readTours(decodeLine) {
  const { calls, stretches, firstLink, linkNext, linkStretch } = data.map.tours;
  const lines = stretches.map(decodeLine);
  return calls.map(([id, plant, stops], number) => {
    const own = new Set();
    for (let link = firstLink[number]; link >= 0; link = linkNext[link]) own.add(lines[linkStretch[link]]);
    return { id, plant: sites[plant], stops: stops.map((stop) => hospitals[stop]), lines: [...own] };
  });
}

const callsAt = (tour, place) => tour.plant === place || tour.stops.includes(place);
const linesOfTours = (tours) => [...new Set(tours.flatMap((tour) => tour.lines))];
