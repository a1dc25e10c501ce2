// The video, its timeline and the events. Times are the input's; the video starts at data.begin.
const PAGE = 48; // events shown at once, so that a day's worth stays quick
const NUDGE = 0.001; // seconds, to land inside a frame and not at the end of the one before
const video = byId("video"), timeline = byId("timeline"), page = byId("page");
const length = data.end - data.begin;

// An MP4 cannot hold a pause of many hours, so the video is behind the input's clock after one.
function now() {
  let time = data.begin + video.currentTime;
  for (const [end, cut] of data.pauses) if (time + cut >= end) time += cut;
  return time;
}

function inVideo(time) {
  const cuts = data.pauses.map(([end, cut]) => clamp(time - (end - cut), 0, cut));
  return cuts.reduce((left, cut) => left - cut, time - data.begin);
}

function clock(seconds) {
  const tenths = Math.round(seconds * 10), two = (n) => String(Math.floor(n)).padStart(2, "0");
  return `${two(tenths / 36000)}:${two((tenths / 600) % 60)}:${two((tenths / 10) % 60)}.${tenths % 10}`;
}

function seek(time) {
  video.currentTime = inVideo(clamp(time, data.begin, data.end)) + NUDGE;
  showTime();
}

function showTime() {
  byId("playhead").style.left = `${(100 * (now() - data.begin)) / length}%`;
  byId("now").textContent = clock(now());
  timeline.setAttribute("aria-valuenow", now().toFixed(2));
  timeline.setAttribute("aria-valuetext", clock(now()));
}

function drawTimeline() {
  const canvas = timeline.querySelector("canvas"), pen = canvas.getContext("2d");
  const width = (canvas.width = timeline.clientWidth * devicePixelRatio);
  const height = (canvas.height = timeline.clientHeight * devicePixelRatio);
  const x = (seconds) => Math.floor((width * seconds) / length);
  const bar = (from, to, share) =>
    pen.rect(x(from), height * (1 - share), Math.max(1, x(to) - x(from)), height);
  for (const event of data.events) bar(event.start - data.begin, event.end - data.begin, 1);
  pen.fillStyle = "#ff288238";
  pen.fill();
  pen.beginPath();
  // The root keeps a small animal visible beside a lorry.
  const top = Math.max(...data.peaks) || 1;
  data.peaks.forEach((peak, bin) =>
    bar(bin * data.binWidth, (bin + 1) * data.binWidth, 0.9 * Math.sqrt(peak / top)));
  pen.fillStyle = "#3d7fd0";
  pen.fill();
}

function play(event) {
  seek(event.start);
  video.play().catch(() => {}); // a pause may come first
  byId("player").scrollIntoView({ block: "nearest" });
}

function card(event) {
  const button = element("button", { onclick: () => play(event) },
    element("img", { src: `${data.thumbnails}/${event.name}.jpg`, alt: "", loading: "lazy" }),
    element("strong", {}, `${Number(event.name)} · ${clock(event.start)}`));
  const facts = element("p", {}, `${(event.end - event.start).toFixed(1)} s `);
  if (event.file) facts.append(`in ${event.file} `);
  if (data.clips) facts.append(element("a", { href: `clips/${event.name}.mp4` }, "clip"));
  return element("li", {}, button, facts);
}

function showEvents() {
  const first = Number(page.value);
  byId("events").replaceChildren(...data.events.slice(first, first + PAGE).map(card));
}

function goToEvent(index) {
  if (index < 0) return;
  page.value = index - (index % PAGE);
  showEvents();
  play(data.events[index]);
}

for (let first = 0; first < data.events.length; first += PAGE) {
  const last = Math.min(first + PAGE, data.events.length);
  page.add(new Option(`${first + 1} to ${last}, from ${clock(data.events[first].start)}`, first));
}
byId("pager").hidden = data.events.length <= PAGE;
page.onchange = showEvents;
byId("next-event").onclick = () => goToEvent(data.events.findIndex((e) => e.start > now() + NUDGE));
// Just after an event's start, "previous" means the one before it.
byId("previous-event").onclick = () =>
  goToEvent(data.events.findLastIndex((e) => e.start < now() - 1));

timeline.onpointerdown = timeline.onpointermove = (event) => {
  if (event.buttons !== 1) return;
  const box = timeline.getBoundingClientRect();
  seek(data.begin + (length * (event.clientX - box.left)) / box.width);
};
timeline.onkeydown = (event) => {
  const step = Math.min(5, length / 50), leap = length / 20;
  const jump = { ArrowLeft: -step, ArrowDown: -step, ArrowRight: step, ArrowUp: step,
    PageDown: -leap, PageUp: leap, Home: -length, End: length }[event.key];
  if (jump) seek(now() + jump);
  else if (event.key === " ") video.paused ? video.play().catch(() => {}) : video.pause();
  else return;
  event.preventDefault();
};
video.ontimeupdate = showTime;
new ResizeObserver(drawTimeline).observe(timeline);
byId("begin").textContent = clock(data.begin);
byId("end").textContent = clock(data.end);
showTime();
showEvents();
