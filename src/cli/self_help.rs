//! Shell completions and the manual page, both made from the definitions of the commands.

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::arguments::Arguments;

pub fn completions(shell: Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "mahori", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// One page, with a section for each command.
pub fn manual_page() -> String {
    let mut program = Arguments::command().disable_help_subcommand(true);
    program.build();
    let part = |render: &dyn Fn(&mut Vec<u8>) -> std::io::Result<()>| {
        let mut roff = Vec::new();
        render(&mut roff).ok();
        String::from_utf8_lossy(&roff).into_owned()
    };
    let whole = Man::new(program.clone());
    let mut page = part(&|roff| whole.render_title(roff).and_then(|()| whole.render_name_section(roff)));
    page += &part(&|roff| whole.render_synopsis_section(roff).and_then(|()| whole.render_extra_section(roff)));
    for command in program.get_subcommands() {
        let own = Man::new(command.clone());
        let text = part(&|roff| {
            own.render_synopsis_section(roff)?;
            own.render_description_section(roff)?;
            own.render_options_section(roff)
        });
        page += &format!(".SH \"MAHORI {}\"\n{}", command.get_name().to_uppercase(), text.replace(".SH ", ".SS "));
    }
    page
}
