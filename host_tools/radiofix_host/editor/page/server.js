// Asks the server, which answers in lines of JSON.

const GONE = "radiofix edit is no longer running, so nothing can be saved or predicted.";

export async function ask(route, body, { signal, onProgress, onPartial } = {}) {
  let last = {};
  try {
    const sent = body instanceof Blob ? body : JSON.stringify(body);
    const response = await fetch(route, { method: "POST", body: sent, signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", piece; response.ok && !(piece = await reader.read()).done;) {
      const lines = (rest + piece.value).split("\n");
      rest = lines.pop();
      for (last of lines.map((line) => JSON.parse(line))) {
        if ("progress" in last) onProgress?.(last.progress);
        if ("partial" in last) onPartial?.(last.partial);
      }
    }
  } catch (error) {
    if (signal?.aborted) throw error;
  }
  if ("result" in last) return last.result;
  throw Object.assign(new Error(last.error ?? GONE), { conflict: last.conflict });
}
