// Keeps the parts marked data-live fresh, and says so when the daemon stops answering.
"use strict";

const REFRESH_MS = 10000;
let lastContact = new Date();
let latestRequest = 0;

async function refresh() {
  const banner = document.getElementById("lost");
  const request = ++latestRequest;
  try {
    const answer = await fetch(location.href, { signal: AbortSignal.timeout(8000) });
    if (answer.redirected) return location.reload();
    if (!answer.ok) throw new Error(`status ${answer.status}`);
    const fresh = new DOMParser().parseFromString(await answer.text(), "text/html");
    if (request !== latestRequest) return;
    for (const part of document.querySelectorAll("[data-live]")) {
      const next = fresh.getElementById(part.id);
      if (next && next.innerHTML !== part.innerHTML) part.replaceWith(next);
    }
    document.title = fresh.title;
    lastContact = new Date();
    banner.hidden = true;
  } catch {
    banner.textContent =
      `No contact with nightflow since ${lastContact.toLocaleTimeString()}. ` +
      "What you see is out of date, and new alerts will not show.";
    banner.hidden = false;
  }
}

if (document.querySelector("[data-live]")) {
  setInterval(refresh, REFRESH_MS);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
}

document.querySelector("[data-filter]")?.addEventListener("input", (event) => {
  history.replaceState(null, "", `?${new URLSearchParams(new FormData(event.currentTarget))}`);
  refresh();
});

document.getElementById("units")?.addEventListener("change", (event) => {
  document.cookie = `units=${event.target.value}; path=/; max-age=31536000; samesite=lax`;
  location.reload();
});
