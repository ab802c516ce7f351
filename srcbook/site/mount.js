// Bring each live figure to life when the reader comes near it. Until then, and if anything goes
// wrong, its still picture stays. This does for the site what anywidget does for JupyterLab.
(() => {
  /** The part of a widget's model that works with no kernel. */
  function modelOf(state) {
    const events = new EventTarget();
    return {
      get: (name) => state[name],
      set(name, value) {
        if (state[name] === value) return;
        state[name] = value;
        events.dispatchEvent(new Event(`change:${name}`));
      },
      on: (name, listener) => events.addEventListener(name, listener),
      off: (name, listener) => events.removeEventListener(name, listener),
      save_changes() {},
    };
  }

  /** A page that is opened as a file cannot fetch, so the state arrives as a script. */
  function stateOf(figure) {
    return new Promise((resolve, reject) => {
      const script = document.createElement("script");
      script.src = figure.dataset.state;
      script.receive = resolve;
      script.onerror = () => reject(new Error(`Could not load ${script.src}`));
      document.head.append(script);
    });
  }

  const styles = new Set();

  async function mount(figure) {
    const state = await stateOf(figure);
    const source = new Blob([state._esm], { type: "text/javascript" });
    const { default: widget } = await import(URL.createObjectURL(source));
    if (!styles.has(state._css)) {
      styles.add(state._css);
      document.head.appendChild(document.createElement("style")).textContent = state._css;
    }
    const el = document.createElement("div");
    await widget.render({ model: modelOf(state), el, isOnSite: true });
    figure.append(el);
    figure.classList.add("live-mounted");
  }

  const waiting = new Set(document.querySelectorAll(".live-figure"));

  function start(figure) {
    if (waiting.delete(figure)) mount(figure);
  }

  const observer = new IntersectionObserver(
    (entries) => entries.forEach((entry) => entry.isIntersecting && start(entry.target)),
    { rootMargin: "600px" },
  );
  waiting.forEach((figure) => observer.observe(figure));

  // The Tab key would pass over a figure that has no controls yet.
  document.addEventListener("keydown", ({ key }) => {
    if (key === "Tab") waiting.forEach(start);
  });

  // Paper does not scroll, so it needs every picture at once.
  window.addEventListener("beforeprint", () => {
    for (const image of document.images) image.loading = "eager";
  });
})();
