// Conveniences only: every step is a plain form, which works without them.
const byId = (id) => document.getElementById(id);

byId("upload")?.addEventListener("change", ({ currentTarget: form, target: input }) => {
  if ([...input.files].reduce((sum, file) => sum + file.size, 0) > Number(form.dataset.most)) {
    byId("refusal").textContent = `That is past the limit of ${form.dataset.limit}. Export only the lines and columns to fit.`;
    byId("refusal").hidden = false;
    form.reset();
  } else if (input.files.length) {
    form.submit();
  }
});

// Back must not bring the earlier files, or a choice that the server has not seen, into a form.
addEventListener("pageshow", () => document.querySelectorAll("form").forEach((form) => form.reset()));

// A choice takes effect at once, and the next page opens where the user was.
byId("choices")?.addEventListener("change", ({ currentTarget: form, target: control }) => {
  if (!control.matches("[type=radio]")) return;
  sessionStorage.place = JSON.stringify([control.id, control.getBoundingClientRect().top]);
  form.submit();
});
if (sessionStorage.place) {
  const [id, top] = JSON.parse(sessionStorage.place);
  sessionStorage.removeItem("place");
  const news = document.querySelector(".question button, .error");
  const control = news ?? byId(id);
  control?.focus({ preventScroll: true });
  if (control && !news) scrollBy(0, control.getBoundingClientRect().top - top);
}

for (const sheet of document.querySelectorAll(".sheet")) {
  const cell = sheet.querySelector(".unexplained");
  if (cell) sheet.scrollTo(cell.offsetLeft - sheet.clientWidth / 2, cell.offsetTop - sheet.clientHeight / 2);
}

async function follow(form) {
  try {
    const job = await (await fetch(form.dataset.address)).json();
    if (job.state !== "running") return location.reload();
    if (byId("step").textContent !== job.step) byId("step").textContent = job.step;
    byId("seconds").textContent = `${job.seconds} s so far`;
    const bar = form.querySelector("progress");
    job.percent === null ? bar.removeAttribute("value") : (bar.value = job.percent);
  } catch {
    byId("step").textContent = "scbinfer does not answer. Was it ended in the terminal?";
  }
  setTimeout(follow, 500, form);
}
if (byId("progress")) follow(byId("progress"));

byId("copy")?.addEventListener("click", async ({ target: button }) => {
  getSelection().selectAllChildren(byId("command"));
  await navigator.clipboard.writeText(byId("command").textContent);
  button.textContent = "Copied";
});
