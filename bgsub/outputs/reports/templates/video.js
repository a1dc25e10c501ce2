// Says why the video cannot be played or sought.
const video = byId("video"), problem = byId("video-problem"), file = video.getAttribute("src");

function check() {
  const { seekable, duration } = video;
  const reach = seekable.length ? seekable.end(seekable.length - 1) : 0;
  if (video.error) {
    problem.textContent = `${file} is missing, or this browser cannot play it. ` +
      "It belongs in the same folder as this page.";
  } else if (video.readyState && reach < 0.99 * duration) {
    problem.textContent = `This server does not send parts of files (range requests), so ${file} ` +
      "plays only from its start. Open the page from disk, or use another server.";
  } else problem.textContent = "";
  problem.hidden = !problem.textContent;
}

for (const type of ["error", "loadedmetadata", "progress", "seeked"]) video.addEventListener(type, check);
check();
