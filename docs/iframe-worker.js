// A page that is opened from disk may start no worker, so the theme's search runs in a hidden frame.
window.IFrameWorker = class extends EventTarget {
  constructor(url) {
    super();
    const frame = document.body.appendChild(Object.assign(document.createElement("iframe"), { hidden: true }));
    const inner = (this.inner = frame.contentWindow);
    const load = (src) =>
      new Promise((onload) => inner.document.head.append(Object.assign(inner.document.createElement("script"), { src, onload })));
    inner.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
    inner.importScripts = (...urls) => Promise.all(urls.map(load));
    this.ready = load(url);
  }

  postMessage(data) {
    this.ready.then(() => this.inner.dispatchEvent(new MessageEvent("message", { data })));
  }
};
if (location.protocol === "file:") window.Worker = window.IFrameWorker;
