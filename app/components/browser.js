// The other half of browser.py: each message from Python names one of the actions below.

const THIS_PAGE = performance.timeOrigin // marks the entries of the history that were made since the page loaded

let toastTimer

function notify({text, error}) {
  document.querySelector(".smq-toast")?.remove()
  clearTimeout(toastTimer)
  const toast = Object.assign(document.createElement("div"), {className: "smq-toast", textContent: text})
  toast.setAttribute("role", error ? "alert" : "status")
  if (error) {
    toast.append(Object.assign(document.createElement("button"), {textContent: "Dismiss", onclick: () => toast.remove()}))
  } else {
    toastTimer = setTimeout(() => toast.remove(), 4000)
  }
  document.body.append(toast)
}

function showFragment({fragment, newEntry}) {
  history[newEntry ? "pushState" : "replaceState"](THIS_PAGE, "", location.pathname + location.search + fragment)
  if (newEntry) scrollTo(0, 0)
}

async function copyLink({fragment}) {
  showFragment({fragment})
  try {
    await navigator.clipboard.writeText(location.href)
    notify({text: "Link copied. It restores the model and this view."})
  } catch {
    // Browsers allow the clipboard only on localhost and over HTTPS.
    notify({text: "The link is in the address bar: copy it from there."})
  }
}

function saveBlob(name, blob) {
  const anchor = Object.assign(document.createElement("a"), {href: URL.createObjectURL(blob), download: name})
  anchor.click()
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60000)
}

function saveText({name, text}) {
  // Without a byte-order mark, Excel does not read a CSV file as UTF-8.
  const mark = name.endsWith(".csv") && /[^\x00-\x7f]/.test(text) ? "\ufeff" : ""
  saveBlob(name, new Blob([mark + text], {type: "text/plain"}))
}

function saveBytes({name, base64}) {
  saveBlob(name, new Blob([Uint8Array.from(atob(base64), (character) => character.charCodeAt(0))]))
}

async function copyText({name, text}) {
  try {
    await navigator.clipboard.writeText(text)
    notify({text: "Copied."})
  } catch {
    saveText({name, text})
  }
}

function* elementsIn(root) {
  for (const element of root.querySelectorAll("*")) {
    yield element
    if (element.shadowRoot) yield* elementsIn(element.shadowRoot)
  }
}

// The button is drawn some time after the message that names it.
function catchFocus({label}, triesLeft = 40) {
  const button = [...elementsIn(document)].find((each) => each.localName === "button" && each.textContent === label)
  if (!button?.offsetWidth) {
    if (triesLeft > 0) setTimeout(catchFocus, 150, {label}, triesLeft - 1)
    return
  }
  let focused = document.activeElement
  while (focused.shadowRoot?.activeElement) focused = focused.shadowRoot.activeElement
  if (focused === document.body || !focused.offsetWidth) button.focus({preventScroll: true})
}

function showSliders() {
  for (const element of elementsIn(document)) {
    if (element.matches(".sidebar")) element.scrollTop = 0
  }
}

// The sidebar has dozens of controls, and comes before the results.
function addSkipButton() {
  const skip = () => {
    const main = [...elementsIn(document)].find((each) => each.localName === "main")
    const controls = [...elementsIn(main)].filter((each) => each.matches("button, input, textarea, [role=combobox]"))
    controls.find((each) => each.offsetWidth && each.tabIndex >= 0 && !each.disabled)?.focus()
  }
  const options = {className: "smq-skip", textContent: "Skip to the results", onclick: skip}
  document.body.prepend(Object.assign(document.createElement("button"), options))
}

const ACTIONS = {notify, catchFocus, showSliders, showFragment, copyLink, copyText, saveText, saveBytes}

export function render({model}) {
  const sendAddress = () => {
    const revisited = history.state === THIS_PAGE
    // What is on the screen stays faint until Python has answered with the link's own state.
    document.documentElement.classList.toggle("opening", location.hash.length > 1 && !revisited)
    model.address = [model.address[0] + 1, location.hash.slice(0, model.longest + 1), revisited]
  }
  model.on("msg:custom", (message) => {
    if (message.count < model.address[0]) return // it is meant for an entry of the history that the user has left
    if (message.action === "showFragment" || message.error) document.documentElement.classList.remove("opening")
    ACTIONS[message.action](message)
  })
  model.on("modes", () => (document.documentElement.dataset.modes = model.modes.join(" ")))
  mendPanel()
  addSkipButton()
  window.addEventListener("popstate", sendAddress) // "hashchange" comes later, when the entry may have been rewritten
  Bokeh.documents[0].on_event("connection_lost", () => {
    notify({text: "The connection to the server is lost. Reload the page to carry on from here.", error: true})
  })
  model.prefers_dark = matchMedia("(prefers-color-scheme: dark)").matches
  model.touch = matchMedia("(any-pointer: coarse)").matches
  const narrow = matchMedia(model.compact_when)
  model.compact = narrow.matches
  narrow.addEventListener("change", () => (model.compact = narrow.matches))
  sendAddress()
  history.replaceState(THIS_PAGE, "")
}
