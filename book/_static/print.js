// Paper is white and cannot be unfolded. So a page is printed in the light theme, with its proofs,
// solutions and code open and its figures wide, and is then put back as it was.
window.addEventListener("beforeprint", () => {
  const settings = document.documentElement.dataset;
  const theme = settings.theme;
  const folded = document.querySelectorAll(".bd-article details:not([open])");
  const narrowForms = document.querySelectorAll(".bd-article picture > source");
  const screens = narrowForms[0]?.media;
  settings.theme = "light";
  folded.forEach((fold) => (fold.open = true));
  narrowForms.forEach((form) => (form.media = "not all"));

  function restore() {
    settings.theme = theme;
    folded.forEach((fold) => (fold.open = false));
    narrowForms.forEach((form) => (form.media = screens));
  }
  window.addEventListener("afterprint", restore, { once: true });
});
