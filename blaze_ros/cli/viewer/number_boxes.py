"""The JavaScript that makes the viewer's number fields submit their value only on Enter, or when they lose focus.

viser sends a box's number at each key, and then rewrites the text: the "-0" of "-0.25" becomes "0". So its input never
sees the keys, and may not write to the box meanwhile. It is given the whole number at the end, as if that were pasted.
"""

SCRIPT = r"""
<style>@media (max-width: 480px) { input[inputmode=decimal] { padding: 0 1px !important; font-size: 10px; } }</style>
<script>
(() => {
  const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
  const plain = Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value");
  const isBox = target => target.matches?.("input[inputmode=decimal], input[inputmode=numeric]");
  let edit = null;  // the box that is being typed in, and the text that viser wants in it
  let isHandingOver = false;

  function begin(box) {
    if (edit) return;
    const own = edit = {box, wanted: box.value, isChanged: false, usual: Object.getOwnPropertyDescriptor(box, "value")};
    Object.defineProperty(box, "value", {configurable: true, get: () => own.wanted, set: text => own.wanted = text});
  }

  function typedNumber() {
    const text = plain.get.call(edit.box).trim().replace(",", ".").replace("\u2212", "-");
    return NUMBER.test(text) && Math.abs(Number(text)) < 1e9 ? Number(text) : null;
  }

  function end(number) {
    const {box, wanted, usual} = edit;
    edit = null;
    usual ? Object.defineProperty(box, "value", usual) : delete box.value;
    box.setCustomValidity("");
    box.value = wanted;
    if (number === null) return;
    plain.set.call(box, String(Number(number.toFixed(6))));
    isHandingOver = true;
    box.dispatchEvent(new Event("input", {bubbles: true}));
    isHandingOver = false;
  }

  function onKey(event) {
    const isStep = event.key === "ArrowUp" || event.key === "ArrowDown";
    begin(event.target);
    if (event.key === "Escape" || (isStep && !edit.isChanged)) return end(null);
    event.stopPropagation();
    if (event.key !== "Enter" || !edit.isChanged) return;
    if (typedNumber() !== null) return end(typedNumber());
    edit.box.setCustomValidity("Type a number, such as -0.25");
    edit.box.reportValidity();
  }

  function onInput(event) {
    if (isHandingOver || !edit) return;
    edit.isChanged = true;
    event.stopPropagation();
  }

  const listen = (kind, act) => addEventListener(kind, event => isBox(event.target) && act(event), true);
  listen("focusin", event => begin(event.target));
  listen("beforeinput", event => begin(event.target));
  listen("keydown", onKey);
  listen("input", onInput);
  for (const kind of ["change", "mouseup"]) listen(kind, event => edit && event.stopPropagation());
  listen("blur", () => edit && end(edit.isChanged ? typedNumber() : null));
})();
</script>
"""
