// An engine for Quarto that runs each chapter once, in a kernel that the chapters share, and gives
// that run to every format. Quarto still splits a chapter into cells and lays out their output.
//
// For each render, the pre-render script writes a copy of this file under a new name, below a line
// that defines JOB. So nothing that is remembered here can outlast that render.

const KERNEL = { jupyter: { kernelspec: { name: "python3", language: "python", display_name: "Python 3" } } };
const CHAPTERS = JOB.chapters.flatMap(realPath);
const FIGURE = /(\{#(fig-[\w-]+)\}\s+)?!\[\]\(data:image\/svg\+xml;base64,([\w+\/=]+)/g;
let quarto, last;

function realPath(file) {
  try {
    return [Deno.realPathSync(file)];
  } catch {
    return []; // The project has been moved since this copy was written.
  }
}

// The process is global, because a preview loads a new copy of this file for each edit.
async function stop() {
  const running = globalThis.nadirfitServer;
  globalThis.nadirfitServer = undefined;
  await running?.requests.close().catch(() => {});
  await running?.child.status;
}

// One line of JSON to rendering/serve.py, and one back.
async function ask(request) {
  if (globalThis.nadirfitServer?.job !== JOB) {
    await stop();
    const options = { args: JOB.command.slice(1), stdin: "piped", stdout: "piped", stderr: "inherit" };
    const child = new Deno.Command(JOB.command[0], options).spawn();
    const replies = child.stdout.pipeThrough(new TextDecoderStream()).getReader();
    globalThis.nadirfitServer = { job: JOB, child, requests: child.stdin.getWriter(), replies };
  }
  const { requests, replies } = globalThis.nadirfitServer;
  await requests.write(new TextEncoder().encode(JSON.stringify(request) + "\n"));
  const parts = [];
  while (!parts.at(-1)?.endsWith("\n")) {
    const { done, value } = await replies.read();
    if (done) {
      await stop();
      return Promise.reject(); // It has said why, and a bare refusal prints no stack trace.
    }
    parts.push(value);
  }
  return parts.join("");
}

// A chapter as a notebook with its output. Quarto takes a chapter's formats one after another.
async function executed({ target, format, cwd }) {
  const notebook = await quarto.jupyter.quartoMdToJupyter(target.markdown.value, false, { config: KERNEL });
  if (format.execute.enabled === false) return notebook;
  const { eval: evaluate, error, "ipynb-shell-interactivity": interactivity } = format.execute;
  const request = { file: target.source, cwd, notebook, evaluate, error, interactivity };
  const key = JSON.stringify(request);
  if (last?.key !== key) last = { key, reply: await ask(request) };
  if (realPath(target.source)[0] === CHAPTERS.at(-1)) await stop();
  return JSON.parse(last.reply);
}

// Each figure in a file of its own: Pandoc takes seconds over those that are embedded in Markdown.
function withFigureFiles(markdown, { base_dir, figures_dir }) {
  let count = 0;
  return markdown.replace(FIGURE, (_, opening = "", label, coded) => {
    const name = `${figures_dir}/${label ?? `drawn-${++count}`}.svg`;
    Deno.writeFileSync(`${base_dir}/${name}`, Uint8Array.from(atob(coded), (c) => c.charCodeAt(0)));
    return `${opening}![](<${name}>`;
  });
}

async function execute(options) {
  const { format, target } = options, jupyter = quarto.jupyter;
  const assets = jupyter.assets(target.input, format.pandoc.to);
  // Quarto publishes this whole folder, in which a render that failed may have left figures.
  const figures = `${assets.base_dir}/${assets.figures_dir}`;
  for (const { name } of [...Deno.readDirSync(figures)]) Deno.removeSync(`${figures}/${name}`, { recursive: true });
  const page = await jupyter.toMarkdown(await executed(options), {
    executeOptions: options,
    execute: format.execute,
    language: "python",
    assets,
    keepHidden: format.render["keep-hidden"],
    figPos: format.render["fig-pos"],
    figFormat: "svg", // as in kernel.py
    figDpi: format.execute["fig-dpi"],
    toHtml: quarto.format.isHtmlCompatible(format),
    toLatex: quarto.format.isLatexOutput(format.pandoc),
    toMarkdown: quarto.format.isMarkdownOutput(format),
  });
  const { prefix = "", suffix = "" } = page.notebookOutputs ?? {};
  const widgets = jupyter.resultEngineDependencies(page.dependencies);
  return {
    engine: "jupyter",
    markdown: withFigureFiles(prefix + page.cellOutputs.map((cell) => cell.markdown).join("") + suffix, assets),
    supporting: [`${assets.base_dir}/${assets.supporting_dir}`],
    filters: [],
    pandoc: page.pandoc,
    includes: options.dependencies ? jupyter.resultIncludes(options.tempDir, page.dependencies) : undefined,
    engineDependencies: !options.dependencies && widgets ? { jupyter: widgets } : undefined,
    preserve: page.htmlPreserve,
    postProcess: Object.keys(page.htmlPreserve ?? {}).length > 0,
  };
}

export default {
  name: "nadirfit",
  init: (api) => { quarto = api; },
  defaultExt: ".qmd",
  defaultYaml: () => [],
  defaultContent: () => [],
  validExtensions: () => [],
  // Under a Quarto that lacks these, its own engine runs the chapters.
  claimsFile: (file) =>
    ["quartoMdToJupyter", "toMarkdown", "assets", "resultEngineDependencies"].every((x) => quarto.jupyter?.[x]) &&
    CHAPTERS.includes(realPath(file)[0]),
  claimsLanguage: () => false,
  canFreeze: true,
  generatesFigures: true,
  launch: (project) => ({
    name: "jupyter", // so that Quarto checks the cells' options as usual
    canFreeze: true,
    markdownForFile: async (file) => quarto.mappedString.fromFile(file),
    partitionedMarkdown: async (file) => quarto.markdownRegex.partition(Deno.readTextFileSync(file)),
    target: async (file, _quiet, given) => {
      const markdown = given ?? await project.resolveFullMarkdownForFile(undefined, file);
      return { source: file, input: file, markdown, metadata: quarto.markdownRegex.extractYaml(markdown.value) };
    },
    execute,
    dependencies: async () => ({ includes: {} }),
    postprocess: async (options) => quarto.text.postProcessRestorePreservedHtml(options),
    canKeepSource: () => true,
  }),
};
