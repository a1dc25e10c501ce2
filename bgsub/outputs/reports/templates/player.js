// The video, its timeline and the events. Times are the input's; the video starts at data.begin.
const PAGE = 48; // events shown at once, so that a day's worth stays quick
const NUDGE = 0.001; // seconds, to land inside a frame and not at the end of the one before
const video = byId("video"), timeline = byId("timeline"), list = byId("events"), page = byId("page");
const length = data.end - data.begin, events = data.events;
const place = stored("sessionStorage", "place");
let isFresh = true; // nothing has been played or sought, so an event at the very start is still ahead
let marked = -1;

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

function seek(time) {
  isFresh = false;
  video.currentTime = inVideo(clamp(time, data.begin, data.end)) + NUDGE;
  show();
}

const play = () => video.play().catch(() => {}); // a pause may come first
const toggle = () => (video.paused ? play() : video.pause());

function playFrom(time) {
  seek(time);
  play();
}

const lastBegun = () => (isFresh ? -1 : events.findLastIndex((e) => e.start <= now() + NUDGE));
const nextEvent = () => events[lastBegun() + 1];

// Just after an event's start, "previous" means the one before it.
function previousEvent() {
  const index = lastBegun();
  return index >= 0 && now() - events[index].start < 1 ? events[index - 1] : events[index];
}

function enable(id, canWork) {
  const button = byId(id), isOn = Boolean(canWork) && !video.error;
  if (!isOn && document.activeElement === button) timeline.focus({ preventScroll: true });
  button.disabled = !isOn;
}

function show() {
  byId("playhead").style.left = `${clamp((100 * (now() - data.begin)) / length, 0, 100)}%`;
  byId("now").textContent = clock(now());
  timeline.setAttribute("aria-valuenow", now().toFixed(2));
  timeline.setAttribute("aria-valuetext", clock(now()));
  byId("play").textContent = video.paused ? "Play" : "Pause";
  enable("play", true);
  enable("full-screen", document.fullscreenEnabled);
  enable("next-event", nextEvent());
  enable("previous-event", previousEvent());
  const index = lastBegun(), playing = index >= 0 && now() < events[index].end ? index : -1;
  if (playing !== marked) {
    marked = playing;
    // The list never moves under the pointer, where a second click would hit another event.
    if (marked >= 0 && !list.matches(":hover")) reveal(marked);
    mark();
  }
}

function mark() {
  list.querySelectorAll("button").forEach((button, row) => {
    button.setAttribute("aria-current", Number(page.value) + row === marked);
    button.disabled = Boolean(video.error);
  });
}

function reveal(index) {
  const first = index - (index % PAGE);
  if (first !== Number(page.value)) showEvents(first);
  const { offsetTop, offsetHeight } = list.children[index - first];
  list.scrollTop = clamp(list.scrollTop, offsetTop + offsetHeight - list.clientHeight, offsetTop);
}

function card(event) {
  const facts = `${(event.end - event.start).toFixed(1)} s${event.file ? ` in ${event.file}` : ""}`;
  const button = element("button", { onclick: () => playFrom(event.start) },
    element("img", { src: `${data.thumbnails}/${event.name}.jpg`, alt: "", loading: "lazy" }),
    element("span", {}, element("strong", {}, `${Number(event.name)} · ${clock(event.start)}`), facts));
  const item = element("li", {}, button);
  if (data.clips) item.append(element("a", { href: `clips/${event.name}.mp4` }, "clip"));
  return item;
}

function showEvents(first) {
  page.value = first;
  list.replaceChildren(...events.slice(first, first + PAGE).map(card));
  list.scrollTop = 0;
  mark();
}

function drawTimeline() {
  const canvas = timeline.querySelector("canvas"), pen = canvas.getContext("2d");
  const width = (canvas.width = timeline.clientWidth * devicePixelRatio);
  const height = (canvas.height = timeline.clientHeight * devicePixelRatio);
  const x = (seconds) => Math.floor((width * seconds) / length);
  const bar = (from, to, share) =>
    pen.rect(x(from), height * (1 - share), Math.max(1, x(to) - x(from)), height);
  for (const event of events) bar(event.start - data.begin, event.end - data.begin, 1);
  pen.fillStyle = "#ff288238";
  pen.fill();
  pen.beginPath();
  // The root keeps a small animal visible beside a lorry.
  data.peaks.forEach((peak, bin) =>
    bar(bin * data.binWidth, (bin + 1) * data.binWidth, 0.9 * Math.sqrt(peak / data.fullScale)));
  pen.fillStyle = "#3d7fd0";
  pen.fill();
}

function seekToPointer(event) {
  const box = timeline.getBoundingClientRect();
  seek(data.begin + (length * (event.clientX - box.left)) / box.width);
}

timeline.onpointerdown = (event) => {
  if (event.button) return;
  timeline.setPointerCapture(event.pointerId);
  if (event.pointerType !== "touch") seekToPointer(event); // a finger may be about to scroll
};
timeline.onpointermove = timeline.onpointerup = (event) => {
  if (timeline.hasPointerCapture(event.pointerId)) seekToPointer(event);
};
timeline.onkeydown = (event) => {
  const step = Math.min(5, length / 50), leap = length / 20;
  const jump = { ArrowLeft: -step, ArrowDown: -step, ArrowRight: step, ArrowUp: step,
    PageDown: -leap, PageUp: leap, Home: -length, End: length }[event.key];
  if (!jump || event.altKey) return;
  seek(now() + jump);
  event.preventDefault();
};
// Space plays and pauses, also on a button that has just started the video. Enter presses that again.
document.onkeydown = document.onkeyup = (event) => {
  const isInView = byId("player").getBoundingClientRect().bottom > 0;
  const isOurs = event.target.matches("body, #video, #timeline, #events, #events button, [data-plays]");
  if (event.key !== " " || !isOurs || !isInView) return;
  event.preventDefault();
  if (event.type === "keydown" && !event.repeat) toggle();
};

video.controls = false; // their clock starts at 0, whatever the input's says
byId("controls").hidden = false;
video.onclick = byId("play").onclick = toggle;
video.onplay = () => {
  isFresh = false;
  show();
};
video.ontimeupdate = video.onpause = show;
video.onerror = () => {
  show();
  mark();
};
byId("next-event").onclick = () => playFrom(nextEvent().start);
byId("previous-event").onclick = () => playFrom(previousEvent().start);
byId("speed").onchange = () => (video.playbackRate = Number(byId("speed").value));
byId("mute")?.addEventListener("change", (event) => (video.muted = event.target.checked));
byId("full-screen").onclick = () =>
  document.fullscreenElement ? document.exitFullscreen() : byId("player").requestFullscreen();
// The tables further down ask for this.
document.addEventListener("play-from", (event) => {
  playFrom(event.detail);
  byId("player").scrollIntoView({ block: "nearest" });
  timeline.focus({ preventScroll: true });
});

for (let first = 0; first < events.length; first += PAGE) {
  const last = Math.min(first + PAGE, events.length);
  page.add(new Option(`${first + 1} to ${last}, from ${clock(events[first].start)}`, first));
}
byId("pager").hidden = events.length <= PAGE;
page.onchange = () => showEvents(Number(page.value));
new ResizeObserver(drawTimeline).observe(timeline);
byId("begin").textContent = clock(data.begin);
byId("end").textContent = clock(data.end);

addEventListener("pagehide", () =>
  place.write({ time: isFresh ? null : now(), first: Number(page.value), top: list.scrollTop }));
const left = place.read() ?? { time: null, first: 0, top: 0 };
if (left.time !== null) seek(left.time);
showEvents(left.first < events.length ? left.first : 0);
list.scrollTop = left.top;
show();
