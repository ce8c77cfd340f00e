// Light or dark: the system's choice, until the viewer makes another.

import { show } from "./dom.js";
import { icon } from "./parts.js";
import { withStorage } from "./storage.js";

const KEY = "betaflow-theme";

/** @param {HTMLElement} button */
export function offerThemes(button) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systemTheme = () => (system.matches ? "dark" : "light");
  let chosen = withStorage("localStorage", (storage) => storage.getItem(KEY));
  const other = () => ((chosen ?? systemTheme()) === "dark" ? "light" : "dark");
  const apply = () => {
    document.documentElement.dataset.theme = chosen ?? systemTheme();
    button.title = `Switch to the ${other()} theme`;
    button.setAttribute("aria-label", button.title);
    show(button, icon("theme"));
  };
  system.addEventListener("change", apply);
  button.addEventListener("click", () => {
    chosen = other() === systemTheme() ? null : other();
    withStorage("localStorage", (storage) =>
      chosen ? storage.setItem(KEY, chosen) : storage.removeItem(KEY),
    );
    apply();
  });
  apply();
}
