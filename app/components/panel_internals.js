// The other half of panel_internals.py: mends that reach into Panel's code in the browser.

const ECHO_MILLISECONDS = 50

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

// An HTML pane that is made visible before it is first drawn throws, and the rest of that update is lost.
function letUndrawnPanesChange() {
  const pane = Bokeh.require("base").default_resolver.get("panel.models.markup.HTML")
  pane.prototype.default_view.prototype.container = document.createElement("div")
}

function mendPanel() {
  dropLateEchoes()
  letUndrawnPanesChange()
  window.addEventListener("keydown", openListFromKeyboard, {capture: true})
}
