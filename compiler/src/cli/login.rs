//! `ldqlc login` and `ldqlc logout`

use std::io::IsTerminal;

use ldql_web::{Applicant, Network};

use super::arguments;
use super::failure::Failure;
use super::lookups::bare;
use super::session::threads;
use super::terminal::{self, Tone};
use crate::Login;

pub(super) fn login(arguments: &arguments::LoginArguments) -> Result<(), Failure> {
    let network = Network {
        proxy: arguments.proxy.clone(),
        allows_private: arguments.allow_private,
        ..Network::default()
    };
    let applicant =
        Applicant { webid: bare(&arguments.webid), issuer: arguments.issuer.as_deref(), network: &network };
    let credentials =
        arguments.client_id.as_ref().map(|id| read_secret().map(|secret| (id, secret))).transpose()?;
    let login = threads()?.block_on(async {
        let login = match credentials {
            Some((id, secret)) => applicant.with_credentials(id, &secret).await?,
            None => {
                let pending = applicant.in_browser().await?;
                let url = pending.url.clone();
                terminal::write_error_stream(&format!(
                    "Log in at this page, which may have opened in your browser:\n{url}"
                ));
                // Without a browser the URL is enough, and one in the terminal does not return.
                let _ = std::thread::Builder::new().spawn(move || webbrowser::open(&url));
                pending.finish().await?
            }
        };
        login.store().await.map(|()| login)
    })?;
    let origins = login.origins().join(", ");
    terminal::say(
        Tone::Note,
        &format!("logged in; a run with --as {} shows that to {origins}", login.webid()),
    );
    Ok(())
}

pub(super) fn logout(webid: &str) -> Result<(), Failure> {
    if !threads()?.block_on(Login::forget(bare(webid)))? {
        terminal::say(Tone::Note, &format!("there was no login for {webid}"));
    }
    Ok(())
}

fn read_secret() -> Result<String, Failure> {
    let input = std::io::stdin();
    let line = if input.is_terminal() {
        rpassword::prompt_password("Client secret: ")
    } else {
        input.lines().next().unwrap_or(Ok(String::new()))
    };
    match line.map_err(|error| Failure::File(format!("cannot read the secret: {error}")))?.trim() {
        "" => {
            Err(Failure::Usage("with --client-id, the client's secret comes from standard input".to_owned()))
        }
        secret => Ok(secret.to_owned()),
    }
}
