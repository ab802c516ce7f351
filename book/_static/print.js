// Paper is white and cannot be unfolded. So a page is printed in the light theme, with its proofs,
// solutions and code open, and is then put back as it was.
window.addEventListener("beforeprint", () => {
  const settings = document.documentElement.dataset;
  const theme = settings.theme;
  const folded = document.querySelectorAll(".bd-article details:not([open])");
  settings.theme = "light";
  folded.forEach((fold) => (fold.open = true));

  function restore() {
    settings.theme = theme;
    folded.forEach((fold) => (fold.open = false));
  }
  window.addEventListener("afterprint", restore, { once: true });
});
