const reading = document.getElementById("reading");

for (const figure of document.querySelectorAll("figure")) {
  const { readings, maps } = JSON.parse(figure.querySelector("script").textContent);
  const drawing = figure.querySelector(".drawing");
  const cursor = figure.querySelector(".cursor");

  const show = (event) => {
    const box = drawing.getBoundingClientRect();
    const x = (event.clientX - box.left) / box.width;
    const y = (event.clientY - box.top) / box.height;
    const distance = (place) => Math.abs(readings[place][0] - x);
    const nearest = readings.reduce((best, _, place) => (distance(place) <= distance(best) ? place : best), 0);
    let text = readings[nearest][1];
    for (const map of maps.filter((map) => map.top < y && y <= map.bottom)) {
      const row = Math.floor(((map.bottom - y) / (map.bottom - map.top)) * map.names.length);
      text += `\n${map.names[row]} = ${map.values[row][nearest]}`;
    }
    reading.textContent = text;
    reading.hidden = cursor.hidden = false;
    cursor.style.left = `${100 * readings[nearest][0]}%`;
    // The reading keeps to the side of the pointer that has room.
    const beside = (at, size, room) => `${Math.max(0, at + 14 + size < room ? at + 14 : at - 14 - size)}px`;
    reading.style.left = "0";
    reading.style.left = beside(event.clientX, reading.offsetWidth, document.documentElement.clientWidth);
    reading.style.top = beside(event.clientY, reading.offsetHeight, innerHeight);
  };

  drawing.addEventListener("pointermove", show);
  drawing.addEventListener("pointerdown", show);
  drawing.addEventListener("pointerleave", (event) => {
    // A finger leaves as soon as it lifts, before anything can be read.
    if (event.pointerType !== "touch") reading.hidden = cursor.hidden = true;
  });
  addEventListener("scroll", () => (reading.hidden = cursor.hidden = true));
}
