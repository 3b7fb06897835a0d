// Every page works without this. It adds the print button.
for (const button of document.querySelectorAll("[data-print]")) {
  button.hidden = false;
  button.addEventListener("click", () => window.print());
}

// No page is cached, so going back to a refused form would end on the browser's error page.
// After this, going back asks for the form afresh.
if ("answer" in document.body.dataset) history.replaceState(null, "", location.href);
