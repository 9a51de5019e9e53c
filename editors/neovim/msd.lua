vim.filetype.add({ extension = { msd = "msd" } })
vim.api.nvim_create_autocmd("FileType", {
  pattern = "msd",
  callback = function()
    vim.bo.commentstring = "# %s"
    vim.lsp.start({ name = "msd", cmd = { "msd", "lsp" } })
  end,
})
