// The other half of file_drop.py. A file goes up in pieces, each when Python asks for it: one large message would
// close the connection.

const PIECE_BYTES = 1_000_000

export function render({model}) {
  const input = Object.assign(document.createElement("input"), {type: "file"})
  const caption = Object.assign(document.createElement("span"), {textContent: model.caption})
  const zone = document.createElement("label")
  zone.append(input, caption)
  let file
  let upload = 0

  function offer(chosen) {
    if (chosen) {
      file = chosen
      model.send_msg({upload: ++upload, name: file.name, size: file.size})
    }
  }

  model.on("msg:custom", async (request) => {
    if (request.upload !== upload) return
    if (request.start === undefined) {
      caption.textContent = model.caption
      input.value = "" // so that the same file can be chosen again
      return
    }
    caption.textContent = `Uploading ${file.name}: ${Math.round((100 * request.start) / file.size)}%`
    const piece = file.slice(request.start, request.start + PIECE_BYTES)
    model.send_msg({upload: request.upload, piece: await piece.arrayBuffer().catch(() => null)})
  })
  input.addEventListener("change", () => offer(input.files[0]))
  for (const name of ["dragover", "dragleave", "drop"]) {
    zone.addEventListener(name, (event) => {
      event.preventDefault()
      zone.classList.toggle("over", name === "dragover")
      if (name === "drop") offer(event.dataTransfer.files[0])
    })
  }
  return zone
}
