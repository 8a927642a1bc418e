// The other half of browser.py: each message from Python names one of the actions below.

const ECHO_MILLISECONDS = 50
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

// The screen draws on canvas, which is quicker, so a vector picture needs a second view of the same figure.
async function vectorPicture(view) {
  const {model} = view
  const {width, height} = view.el.getBoundingClientRect()
  const stage = document.createElement("div")
  const fontSize = getComputedStyle(view.el).fontSize
  stage.style.cssText = `position:fixed; left:-20000px; width:${width}px; height:${height}px; font-size:${fontSize}`
  document.body.append(stage)
  model.setv({output_backend: "svg"}, {silent: true, sync: false})
  let copy
  try {
    copy = await Bokeh.require("core/build_views").build_view(model, {parent: null})
    copy.render_to(stage)
    // The legend is measured a frame after it is drawn, and the plot is then laid out again.
    for (let settled = 0; settled < 3; settled = copy.has_finished() ? settled + 1 : 0) {
      await new Promise(requestAnimationFrame)
    }
    return copy.export("svg").ctx.get_svg()
  } finally {
    model.setv({output_backend: "canvas"}, {silent: true, sync: false})
    copy?.remove()
    stage.remove()
  }
}

async function savePlots({name, ids}) {
  const views = ids.map((id) => Bokeh.index.find_one_by_id(id)).filter((view) => view?.el.offsetWidth)
  if (views.length === 0) {
    return notify({text: "There is no plot on this tab to save."})
  }
  const boxes = views.map((view) => view.el.getBoundingClientRect())
  const left = Math.min(...boxes.map((box) => box.left))
  const top = Math.min(...boxes.map((box) => box.top))
  const width = Math.ceil(Math.max(...boxes.map((box) => box.right)) - left)
  const height = Math.ceil(Math.max(...boxes.map((box) => box.bottom)) - top)
  const background = views[0].model.background_fill_color
  const parts = [`<rect width="${width}" height="${height}" fill="${background}"/>`]
  for (const [index, view] of views.entries()) {
    const picture = await vectorPicture(view)
    picture.setAttribute("x", boxes[index].left - left)
    picture.setAttribute("y", boxes[index].top - top)
    parts.push(new XMLSerializer().serializeToString(picture))
  }
  const size = `width="${width}" height="${height}" viewBox="0 0 ${width} ${height}"`
  const svg = new Blob([`<svg xmlns="http://www.w3.org/2000/svg" ${size}>${parts.join("")}</svg>`], {type: "image/svg+xml"})
  saveBlob(name, name.endsWith(".svg") ? svg : await rasterise(svg, 2 * width, 2 * height))
}

async function rasterise(svg, width, height) {
  const image = Object.assign(new Image(), {src: URL.createObjectURL(svg)})
  await image.decode()
  const canvas = Object.assign(document.createElement("canvas"), {width, height})
  canvas.getContext("2d").drawImage(image, 0, 0, width, height)
  URL.revokeObjectURL(image.src)
  return new Promise((resolve) => canvas.toBlob(resolve, "image/png"))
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

// panel-material-ui's drop-down lists open on a click only.
function openListFromKeyboard(event) {
  const [target] = event.composedPath()
  if (target.role === "combobox" && [" ", "Enter", "ArrowDown", "ArrowUp"].includes(event.key)) {
    event.preventDefault()
    target.click()
  }
}

// Panel's React components write each value back to their model just after drawing it. If the server has replaced
// the value in between, that would undo the newer change on both sides: a button stays off, or a switch jumps back.
function dropLateEchoes() {
  const {prototype} = Bokeh.require("core/has_props").HasProps
  const {setv} = prototype
  const replaced = new Set()
  prototype.setv = function (changes, options) {
    const [name, ...others] = Object.keys(changes)
    const belongsToComponent = "esm_constants" in this.properties
    if (!belongsToComponent || name === undefined || others.length > 0) {
      return setv.call(this, changes, options)
    }
    const isEcho = (old) => old.model === this && old.name === name && old.value === changes[name]
    if (options === undefined && [...replaced].some(isEcho) && this[name] !== changes[name]) return
    const old = {model: this, name, value: this[name]}
    setv.call(this, changes, options)
    if (options?.sync === false) {
      replaced.add(old)
      setTimeout(() => replaced.delete(old), ECHO_MILLISECONDS)
    }
  }
}

const ACTIONS = {notify, catchFocus, showFragment, copyLink, copyText, saveText, saveBytes, savePlots}

export function render({model}) {
  const sendAddress = () => {
    const revisited = history.state === THIS_PAGE
    // What is on the screen stays faint until Python has answered with the link's own state.
    document.documentElement.classList.toggle("opening", location.hash.length > 1 && !revisited)
    model.address = [model.address[0] + 1, location.hash.slice(0, model.longest + 1), revisited]
  }
  model.on("msg:custom", (message) => {
    if (message.action === "showFragment" || message.error) document.documentElement.classList.remove("opening")
    ACTIONS[message.action](message)
  })
  model.on("modes", () => (document.documentElement.dataset.modes = model.modes.join(" ")))
  dropLateEchoes()
  window.addEventListener("keydown", openListFromKeyboard, {capture: true})
  window.addEventListener("hashchange", sendAddress)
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
