// The other half of dialog.py.

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}

export function render({model}) {
  const close = element("button", {ariaLabel: "Close", onclick: () => dialog.close()}, "×")
  const header = element("header", {}, element("h2", {}, model.title), close)
  const dialog = element("dialog", {ariaLabel: model.title}, header, element("section", {}, model.get_child("content")))

  function follow() {
    if (!model.open) {
      dialog.close()
    } else if (dialog.isConnected) {
      dialog.showModal()
    } else {
      requestAnimationFrame(follow)
    }
  }

  // An open list takes Escape for itself, so only an Escape that comes back up closes the window.
  dialog.addEventListener("keydown", (event) => event.key === "Escape" && event.preventDefault(), {capture: true})
  dialog.addEventListener("keydown", (event) => event.key === "Escape" && dialog.close())
  dialog.addEventListener("mousedown", (event) => {
    const {left, right, top, bottom} = dialog.getBoundingClientRect()
    const inside = left <= event.x && event.x <= right && top <= event.y && event.y <= bottom
    if (event.target === dialog && !inside) dialog.close()
  })
  dialog.addEventListener("close", () => { model.open = dialog.open })
  model.on("open", follow)
  follow()
  return dialog
}
