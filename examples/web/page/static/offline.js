// A service worker that keeps a copy of the page, so that it also loads without the server.

const FILES = ["app.js", "field.js", "moving.js", "status.js", "style.css", "page.js", "page_bg.wasm"];
// Every board has the same HTML.
const PAGE = "/static/index.html";

addEventListener("install", (event) => {
  const paths = [PAGE, ...FILES.map((file) => `/static/${file}`)];
  event.waitUntil(caches.open("page").then((cache) => cache.addAll(paths)));
});

addEventListener("fetch", (event) => {
  const { pathname } = new URL(event.request.url);
  if (pathname === "/") event.respondWith(Response.redirect("/b/welcome"));
  if (/^\/b\/[^/]+$/.test(pathname)) event.respondWith(freshOrKept(PAGE));
  if (pathname.startsWith("/static/")) event.respondWith(freshOrKept(pathname));
});

async function freshOrKept(path) {
  const cache = await caches.open("page");
  const fresh = await fetch(path).catch(() => Response.error());
  if (!fresh.ok) return (await cache.match(path)) ?? fresh;
  // With a full disk the older copy stays.
  await cache.put(path, fresh.clone()).catch(() => {});
  return fresh;
}
