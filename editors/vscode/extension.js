// Starts `mahori lsp`. Files are chosen by name, so that another extension may do their highlighting.
const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const server = { command: workspace.getConfiguration("mahori").get("path"), args: ["lsp"] };
  const documentSelector = [{ scheme: "file", pattern: "**/*.{csd,orc,sco,udo,CSD,ORC,SCO}" }];
  client = new LanguageClient("mahori", server, { documentSelector });
  return client.start();
};

exports.deactivate = () => client?.stop();
