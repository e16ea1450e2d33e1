// Tells the server what the user does, and shows what it answers. The server escapes all HTML that it sends.
(() => {
  "use strict";

  const TYPING_PAUSE = 60; // milliseconds
  const byId = (id) => document.getElementById(id);
  const pageOf = (element) => element.closest("[data-page]").dataset.page;
  const within = (page, selector) => [...document.querySelectorAll(`[data-page="${page}"] ${selector}`)];
  const unsent = new Map();
  let server = null;
  let typedIn = null;
  let uploads = Promise.resolve();

  // To the server

  function tell(page, action, name = "", text = "") {
    Shiny.setInputValue("action", { page, action, name, text }, { priority: "event" });
  }

  function send(control) {
    clearTimeout(unsent.get(control));
    unsent.delete(control);
    if (control.dataset.slot) return upload(control, new File([control.value], "pasted.txt"));
    const source = control.dataset.from ? byId(control.dataset.from) : control;
    const text = source.type === "checkbox" ? String(source.checked) : source.value;
    tell(pageOf(control), control.dataset.action, control.name, text);
  }

  function sendUnsent() {
    [...unsent.keys()].forEach(send);
  }

  function startAfresh(page) {
    unmark(page, "upload");
    byId(`${page}-results`).scrollTop = 0;
  }

  function upload(control, file) {
    const page = pageOf(control);
    const field = control.closest("[data-field]").dataset.field;
    const refuse = (message) => handlers.refuse({ page, field, message });
    startAfresh(page);
    if (file.size > server.mostBytes) return refuse(server.tooLarge);
    const address = `${server.uploads}/${page}/${control.dataset.slot}?name=${encodeURIComponent(file.name)}`;
    uploads = uploads
      .then(() => fetch(address, { method: "POST", body: file }))
      .then(async (reply) => reply.ok || refuse(await reply.text()))
      .catch(() => refuse("The file could not be sent. Check that it can be opened, and try again."));
  }

  document.addEventListener("input", ({ target }) => {
    if (!target.matches("input[type=text], textarea")) return;
    typedIn = target;
    if (!target.matches("[data-action]:not([data-when]), [data-slot]")) return;
    clearTimeout(unsent.get(target));
    unsent.set(target, setTimeout(send, TYPING_PAUSE, target));
  });

  document.addEventListener("change", ({ target }) => {
    sendUnsent();
    if (target.matches("select[data-action], [type=checkbox][data-action], [data-when=change]")) send(target);
    if (target.type === "file" && target.files.length) {
      upload(target, target.files[0]);
      target.value = ""; // so that a corrected file of the same name counts as a change
    }
  });

  document.addEventListener("click", ({ target }) => {
    sendUnsent();
    const button = target.closest("button[data-action]");
    if (!button) return;
    if (button.matches("[data-action=example], #reset")) startAfresh(pageOf(button));
    send(button);
    if (button.id === "keep") byId("scenario-name").value = "";
  });

  document.addEventListener("keydown", ({ key, target, isComposing }) => {
    if (key === "Enter" && !isComposing && target.dataset.enter) byId(target.dataset.enter).click();
  });

  document.addEventListener("focusin", ({ target }) => {
    if (typedIn !== target) typedIn = null;
    const help = target.closest(".page")?.querySelector(".help");
    if (!help) return;
    help.dataset.idle ??= help.textContent;
    help.textContent = target.getAttribute("aria-description") || help.dataset.idle;
  });

  // Errors at their fields. Each has an owner, which is a panel or an upload, and goes when that one says so.

  function unmark(page, owner) {
    for (const note of within(page, `.slip[data-owner="${owner}"]`)) {
      note.parentElement.querySelectorAll("[aria-invalid]").forEach((control) => {
        control.removeAttribute("aria-invalid");
        control.removeAttribute("aria-describedby");
      });
      note.remove();
    }
  }

  function mark(page, owner, field, message) {
    const places = within(page, "[data-field]");
    const hasTwoTrials = byId("design-edit-trials")?.value;
    const names = owner === "simulation" && !hasTwoTrials ? [`simulation.${field}`] : [];
    // A table's own key may be named without the table, and a part of a value has no field of its own.
    for (let parts = field.split("."); parts.length; parts.pop()) names.push(parts.join("."));
    const place =
      names.map((name) => places.find((one) => one.dataset.field === name)).find(Boolean) ??
      places.find((one) => one.dataset.field.endsWith(`.${field}`));
    if (!place || place.querySelector(":scope > .slip")?.textContent === message) return;
    const note = Object.assign(document.createElement("p"), { className: "slip", textContent: message });
    note.id = `${page}-${owner}-slip`;
    note.dataset.owner = owner;
    if (owner === "upload") note.role = "alert";
    place.append(note);
    const controls = place.querySelectorAll(place.matches(".field") ? "input, select, textarea" : ".region input");
    for (const control of controls) {
      control.setAttribute("aria-invalid", "true");
      control.setAttribute("aria-describedby", note.id);
    }
    for (let fold = place; (fold = fold.parentElement?.closest("details")); ) fold.open = true;
    if (!typedIn) note.scrollIntoView({ block: "nearest" });
  }

  // From the server

  function showSimulation(state) {
    const [start, cancel] = [byId("simulate"), byId("cancel")];
    const hadFocus = [start, cancel].includes(document.activeElement);
    start.hidden = state === "busy";
    cancel.hidden = byId("progress").hidden = state !== "busy";
    byId("step").textContent = "";
    if (hadFocus) (start.hidden ? cancel : start).focus();
  }

  const handlers = {
    begin(settings) {
      server = settings;
      const { name, text } = JSON.parse(sessionStorage.getItem("trial")) ?? {};
      // The form that takes the upload comes in the same batch of messages.
      if (text) queueMicrotask(() => upload(byId("upload-trial"), new File([text], name)));
    },

    // The design outlives a reload of this tab, and a restart of the server. Patient data do not.
    remember({ name, text }) {
      sessionStorage.setItem("trial", JSON.stringify({ name, text }));
    },

    // What is being typed, the focus and the open folds all survive the new content.
    fill({ place, html }) {
      const box = byId(place);
      const focused = box.contains(document.activeElement) ? document.activeElement : null;
      const open = [...box.querySelectorAll("details[open]")].map((fold) => fold.id);
      const waiting = [...unsent.keys()].filter((control) => box.contains(control));
      waiting.forEach(send);
      box.innerHTML = html;
      open.forEach((id) => byId(id)?.setAttribute("open", ""));
      for (const control of waiting) if (byId(control.id)) byId(control.id).value = control.value;
      for (const link of box.querySelectorAll("[data-download]")) link.href = server.downloads + link.dataset.download;
      const again = focused && (byId(focused.id) ?? byId(focused.dataset.else));
      again?.focus({ preventScroll: true });
      if (!again?.matches("input[type=text], textarea")) return;
      if (focused === typedIn) [again.value, typedIn] = [focused.value, again];
      again.setSelectionRange(focused.selectionStart, focused.selectionEnd);
    },

    texts({ texts }) {
      for (const [name, text] of Object.entries(texts)) byId(`design-edit-${name}`).value = text;
    },

    state({ panel, page, state, message = "", field }) {
      const box = byId(panel);
      box.dataset.state = state;
      if (panel === "simulation") showSimulation(state);
      if (state === "empty") box.querySelectorAll(".result > div").forEach((part) => part.replaceChildren());
      // While the user types, the last error stays until the next answer. A simulation's can take long.
      if (state === "busy" && panel !== "simulation") return;
      box.querySelector(".result").inert = state === "failed";
      box.classList.toggle("wrong", state === "failed");
      byId(`${panel}-problem`).textContent = message;
      unmark(page, panel);
      if (field) mark(page, panel, field, message);
      if (panel === "analysis" && state === "failed") byId("read")?.setAttribute("open", "");
    },

    refuse({ page, field, message }) {
      unmark(page, "upload");
      mark(page, "upload", field, message);
    },

    // An empty field says what the analysis found for it.
    found({ found }) {
      for (const blank of within("analysis", "[data-blank]")) {
        const name = blank.closest("[data-field]").dataset.field;
        const text = Object.hasOwn(found, name) ? `Found: ${found[name]}` : blank.dataset.blank;
        if (blank.matches("option")) blank.textContent = blank.selected ? text : blank.dataset.blank;
        else blank.placeholder = text;
      }
    },

    progress({ step, done = 0 }) {
      byId("progress").value = done;
      if (byId("step").textContent !== step) byId("step").textContent = step;
    },

    outdated({ outdated }) {
      byId("outdated").hidden = !outdated;
      byId("simulation").classList.toggle("outdated", outdated);
      if (outdated) unmark("design", "simulation");
    },

    tab({ tab }) {
      const link = document.querySelector(`#tab [data-value="${tab}"]`);
      link.click();
      link.focus();
    },

    alert({ message }) {
      byId("alert").textContent = message;
    },
  };

  Shiny.addCustomMessageHandler("pymrct", ({ messages }) => messages.forEach((one) => handlers[one.kind](one)));
  $(document).on("shown.bs.tab", "#tab a", ({ target }) => tell("design", "tab", "", target.dataset.value));
  $(document).on("shiny:disconnected", () =>
    handlers.alert({ message: "The connection to pymrct was lost. Reload this page while it is running, and your design will be back." }),
  );
})();
