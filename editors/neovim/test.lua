-- Edits a model in a headless Neovim, with `msd.lua` as its configuration.

-- Debian 12 has Neovim 0.7, which lacks these two of 0.8.
if not vim.lsp.start then
  vim.cmd("autocmd BufRead *.msd set filetype=msd")
  vim.lsp.start = function(config)
    vim.lsp.buf_attach_client(0, vim.lsp.start_client(config))
  end
end

local function lines()
  return vim.api.nvim_buf_get_lines(0, 0, -1, true)
end

local function expect(found, wanted)
  assert(vim.deep_equal(found, wanted), vim.inspect(found) .. " is not " .. vim.inspect(wanted))
end

local function await_codes(wanted)
  local function codes()
    return vim.tbl_map(function(found) return found.code end, vim.diagnostic.get(0))
  end
  vim.wait(10000, function() return vim.deep_equal(codes(), wanted) end)
  expect(codes(), wanted)
end

local function ask(method, params)
  params.textDocument = { uri = vim.uri_from_bufnr(0) }
  local _, answer = next(assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, 10000)))
  return assert(answer.result, vim.inspect(answer))
end

local function edit()
  dofile("editors/neovim/msd.lua")
  local path = vim.fn.tempname() .. " θ.msd"
  vim.fn.writefile({
    "param 𝑘=2; param θ=𝑘/4; state level=0",
    "switch u in {0,1}",
    "level'=𝑘*θ*u-levle",
    "cost level^2",
    "horizon 5",
  }, path)
  vim.cmd("edit " .. vim.fn.fnameescape(path))

  await_codes({ "unknown-name" })
  local mistake = vim.diagnostic.get(0)[1]
  expect(lines()[3]:sub(mistake.col + 1, mistake.end_col), "levle")

  local range = { start = { line = 2, character = 0 }, ["end"] = { line = 3, character = 0 } }
  local fix = ask("codeAction", { range = range, context = { diagnostics = {} } })[1]
  vim.lsp.util.apply_workspace_edit(fix.edit, "utf-16")
  await_codes({})

  local theta = { line = 2, character = 10 }
  assert(ask("hover", { position = theta }).contents.value:find("`0.5`", 1, true))
  vim.lsp.util.apply_workspace_edit(ask("rename", { position = theta, newName = "gain" }), "utf-16")
  local options = { tabSize = 4, insertSpaces = true }
  vim.lsp.util.apply_text_edits(ask("formatting", { options = options }), vim.api.nvim_get_current_buf(), "utf-16")
  expect(lines(), {
    "param 𝑘 = 2; param gain = 𝑘 / 4; state level = 0",
    "switch u in {0, 1}",
    "level' = 𝑘 * gain * u - level",
    "cost level^2",
    "horizon 5",
  })

  vim.cmd("normal! 3GA + (")
  await_codes({ "unclosed-bracket" })
end

local is_done, failure = pcall(edit)
io.stdout:write(is_done and "Neovim: ok\n" or "Neovim: " .. tostring(failure) .. "\n")
vim.cmd(is_done and "qall!" or "cquit!")
