//! Logging in, and runs with a login, against an identity provider on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

use ldqlc::{Login, Options};
use libtest_mimic::Trial;
use sha2::{Digest, Sha256};

use crate::support::command::{Done, Folder, finish, ldqlc};
use crate::support::library::{RUNTIME, run};
use crate::support::provider::{NOTES, Provider, SECRET, State};
use crate::support::server::{Reply, Server};
use crate::support::{files, prologue, repository};

const QUERY: &str = "FOLLOW pod MATCH { [] :note ?note }";

pub(crate) fn trials() -> Vec<Trial> {
    trials![
        private_documents_are_counted_and_can_be_ignored,
        client_credentials_last_until_the_logout,
        a_token_that_expires_in_mid_run_is_renewed,
        a_nonce_is_sent_back,
        the_browser_login_checks_state_issuer_and_user,
        a_refused_refresh_is_no_empty_answer,
        two_runs_renew_at_once,
        no_token_reaches_another_origin,
        the_cache_keeps_each_webid_apart,
        a_library_user_passes_a_login,
        no_token_goes_over_plain_http,
        a_proof_is_respelled_for_a_server_that_wants_it,
        a_registered_secret_is_sent_as_told,
        client_credentials_outlive_a_refresh_token_and_an_outage,
        a_profile_can_be_a_page_with_its_turtle,
        the_frozen_logins_open,
    ]
}

struct User {
    folder: Folder,
    provider: Provider,
}

impl User {
    fn new(change: impl FnOnce(&mut State)) -> Self {
        let (folder, provider) = (Folder::new(), Provider::new(State::with(change)));
        folder.write("q.ldql", prologue(&provider.server.base) + QUERY);
        Self { folder, provider }
    }

    fn logged_in(change: impl FnOnce(&mut State)) -> Self {
        let user = Self::new(change);
        user.give_secret(SECRET).exits(0);
        user
    }

    fn give_secret(&self, secret: &str) -> Done {
        let mut input = tempfile::tempfile().unwrap();
        writeln!(input, "{secret}").unwrap();
        std::io::Seek::rewind(&mut input).unwrap();
        finish(
            ldqlc(self.folder.path(), &["login", &self.provider.webid(), "--client-id", "script"])
                .stdin(input),
        )
    }

    /// Acts as the browser, which comes back with `change` made to the URL.
    fn use_browser(&self, change: impl FnOnce(String) -> String) -> Done {
        let get = |url: &str| {
            let url = url::Url::parse(url).unwrap();
            let mut stream = TcpStream::connect(url.authority()).unwrap();
            write!(
                stream,
                "GET {} HTTP/1.1\r\nHost: {}\r\n\r\n",
                &url[url::Position::BeforePath..],
                url.authority()
            )
            .unwrap();
            let mut head =
                BufReader::new(stream).lines().map(Result::unwrap).take_while(|line| !line.is_empty());
            head.find_map(|line| line.strip_prefix("Location: ").map(str::to_owned))
        };
        let mut child = ldqlc(self.folder.path(), &["login", &self.provider.webid()]).spawn().unwrap();
        let mut said = BufReader::new(child.stderr.take().unwrap());
        let page = (&mut said).lines().map(Result::unwrap).find(|line| line.starts_with("http")).unwrap();
        get(&change(get(&page).unwrap()));
        let mut errors = String::new();
        said.read_to_string(&mut errors).unwrap();
        Done { code: child.wait().unwrap().code().unwrap(), out: String::new(), errors }
    }

    fn run(&self, flags: &str) -> Done {
        self.folder.run(&format!("run q.ldql --strict --as {} {flags}", self.provider.webid()))
    }

    #[track_caller]
    fn reads_all_notes(&self, flags: &str) {
        assert_eq!(self.run(flags).exits(0).rows("").len(), NOTES);
    }
}

fn private_documents_are_counted_and_can_be_ignored() {
    let user = User::new(|_| {});
    let anonymous = |flags| {
        user.folder
            .run(&format!("run q.ldql --strict --stats s.json --seed {} {flags}", user.provider.webid()))
    };
    let counts = || {
        let stats: serde_json::Value = serde_json::from_str(&user.folder.read("s.json")).unwrap();
        ["failed", "denied", "dead"].map(|name| stats[name].as_u64().unwrap())
    };
    anonymous("").exits(5).says("1 private document: to read as yourself, run `ldqlc login WEBID`");
    assert_eq!(counts(), [1, 1, 0]);
    anonymous("--ignore-denied").exits(0);
    assert_eq!(counts(), [0, 0, 1]);
}

fn client_credentials_last_until_the_logout() {
    let user = User::new(|_| {});
    user.give_secret("wrong").exits(1).says("invalid_grant");
    user.run("").exits(1).says("ldqlc login");
    user.give_secret(SECRET).exits(0);
    user.reads_all_notes("--record web.trig --cache cache");
    assert_eq!(user.provider.state().grants, 1);
    let stored = files(&user.folder.path().join("state"), "json");
    let written =
        std::fs::read_dir(user.folder.path().join("cache")).unwrap().map(|entry| entry.unwrap().path());
    for path in written.chain([user.folder.path().join("web.trig")]).chain(stored.clone()) {
        #[cfg(unix)]
        assert_eq!(
            std::os::unix::fs::MetadataExt::mode(&path.metadata().unwrap()) & 0o777,
            0o600,
            "{path:?}"
        );
        assert_eq!(
            std::fs::read_to_string(&path).unwrap().contains("access-1"),
            stored.contains(&path),
            "{path:?}"
        );
    }
    user.folder.run(&format!("logout {}", user.provider.webid())).exits(0);
    user.run("").exits(1).says("ldqlc login");
}

fn a_token_that_expires_in_mid_run_is_renewed() {
    let user = User::logged_in(|state| state.uses = Some(3));
    user.reads_all_notes("--per-host 1");
    assert_eq!(user.provider.state().grants, 3);
}

fn a_nonce_is_sent_back() {
    let user = User::logged_in(|state| state.wants_nonce = true);
    user.reads_all_notes("");
    assert_eq!([user.provider.server.count("pod/"), user.provider.server.count("pod/0?v=1")], [2, 1]);
}

fn the_browser_login_checks_state_issuer_and_user() {
    let user = User::new(|state| state.other_user = Some("other#me"));
    user.use_browser(|url| url.replace("state=", "state=x")).exits(1).says("`state`");
    user.use_browser(|url| url + "other/").exits(1).says("`iss`");
    user.use_browser(|url| url.replace("&iss=", "&lost=")).exits(1).says("`iss`");
    user.use_browser(|url| url).exits(1).says("other#me");
    user.run("").exits(1);
    user.provider.state().other_user = None;
    user.use_browser(|url| url).exits(0);
    user.reads_all_notes("");
}

fn a_refused_refresh_is_no_empty_answer() {
    let user = User::new(|state| state.refuses_refresh = true);
    user.use_browser(|url| url).exits(0);
    user.provider.state().tokens.clear();
    let done = user.run("--ignore-denied").exits(5).says("the login cannot be renewed").says("ldqlc login");
    assert!(!done.errors.contains("refresh-1"));
}

/// A refresh token works once, so the second run has to take the token that the first was given.
fn two_runs_renew_at_once() {
    let user = User::new(|_| {});
    user.use_browser(|url| url).exits(0);
    for round in 1..=3 {
        user.provider.state().tokens.clear();
        std::thread::scope(|scope| {
            [(); 3].map(|()| scope.spawn(|| user.reads_all_notes(""))).map(|run| run.join().unwrap())
        });
        assert_eq!(user.provider.state().grants, 1 + round);
    }
}

fn no_token_reaches_another_origin() {
    let [stranger, storage] = [(); 2].map(|()| Server::new(|_| Reply::turtle("")));
    let user = User::logged_in(|state| {
        state.elsewhere = format!("{}redirected", stranger.base);
        state.profile = format!(
            "<card#me> :see <{}linked>, :away ; <http://www.w3.org/ns/pim/space#storage> <{}> .",
            stranger.base, storage.base
        );
    });
    user.folder.write(
        "q.ldql",
        prologue(&user.provider.server.base) + "FOLLOW :see | storage MATCH { GRAPH ?g {} }",
    );
    let identified = |server: &Server| {
        let has_token = |asked: &_| {
            ["Authorization", "DPoP"]
                .iter()
                .any(|name| crate::support::server::Asked::header(asked, name).is_some())
        };
        server.asked().iter().map(has_token).collect::<Vec<_>>()
    };
    user.run("").exits(0);
    assert_eq!((identified(&stranger), identified(&storage)), (vec![false; 2], vec![true]));
    user.run(&format!("--identify-to {}", stranger.base)).exits(0);
    assert_eq!(identified(&stranger)[2..], [true; 2]);
}

fn the_cache_keeps_each_webid_apart() {
    let user = User::logged_in(|_| {});
    user.reads_all_notes("--cache cache");
    user.give_secret(SECRET).exits(0);
    user.reads_all_notes("--cache cache");
    assert_eq!(user.provider.server.count("pod/"), 1);
    let anonymous = user.folder.run(&format!("run q.ldql --cache cache --seed {}", user.provider.webid()));
    assert!(anonymous.says("1 private document").rows("").is_empty());
}

fn a_library_user_passes_a_login() {
    let provider = Provider::new(State::with(|state| state.uses = Some(4)));
    let login = RUNTIME.block_on(Login::client_credentials(&provider.webid(), "script", SECRET)).unwrap();
    let plan = ldqlc::compile(&(prologue(&provider.server.base) + QUERY)).unwrap();
    assert!(!format!("{login:?}").contains("access"));
    let (rows, stats) = run(&plan, Options::new().login(login).allow_private(true).per_host(1)).unwrap();
    assert_eq!((rows.len(), stats.complete), (NOTES, true));
}

fn no_token_goes_over_plain_http() {
    let storage = "<card#me> <http://www.w3.org/ns/pim/space#storage> <http://pod.example.org/> .";
    let user = User::logged_in(|state| state.profile = storage.to_owned());
    let proxy = Server::new(|_| Reply::turtle(""));
    user.run(&format!("--seed http://pod.example.org/ --proxy {}", proxy.base)).exits(0);
    assert_eq!(proxy.asked().iter().map(|asked| asked.header("Authorization")).collect::<Vec<_>>(), [None]);
    user.run(&format!("--identify-to http://pod.example.org --proxy {}", proxy.base)).exits(2).says("https");
}

fn a_proof_is_respelled_for_a_server_that_wants_it() {
    let user = User::logged_in(|_| {});
    let query = "SEED <pod/10:00> MATCH { [] :note ?a } UNION SEED <pod/11:00> MATCH { [] :note ?a }";
    user.folder.write("q.ldql", prologue(&user.provider.server.base) + query);
    assert_eq!(user.run("--concurrency 1").exits(0).rows("").len(), 2);
    let requests = ["pod/10:00", "pod/11:00"].map(|path| user.provider.server.count(path));
    assert_eq!((requests.iter().sum::<usize>(), user.provider.state().grants), (3, 1));
}

fn a_registered_secret_is_sent_as_told() {
    for method in ["client_secret_basic", "client_secret_post"] {
        let user = User::new(|state| state.secret_method = Some(method));
        user.use_browser(|url| url).exits(0);
        user.provider.state().tokens.clear();
        user.reads_all_notes("");
    }
}

fn client_credentials_outlive_a_refresh_token_and_an_outage() {
    let user = User::logged_in(|state| (state.refuses_refresh, state.outages) = (true, 1));
    for _ in 0..2 {
        user.provider.state().tokens.clear();
        user.reads_all_notes("");
    }
}

fn a_profile_can_be_a_page_with_its_turtle() {
    let provider = Provider::new(State::default());
    let webid = format!("{}page#me", provider.server.base);
    assert_eq!(RUNTIME.block_on(Login::client_credentials(&webid, "script", SECRET)).unwrap().webid(), webid);
}

fn the_frozen_logins_open() {
    ["login-v1.json", "login-v1-registered.json"].into_iter().for_each(opens);
}

fn opens(sample: &str) {
    let (folder, webid) = (Folder::new(), "https://pod.example.org/card#me");
    let server =
        Server::new(|asked| Reply::turtle(&format!("[] :by '{}' .", asked.header("Authorization").unwrap())));
    let stored = std::fs::read(repository(&format!("tests/stored/{sample}"))).unwrap();
    folder.write(&format!("state/ldqlc/logins/{}.json", hex::encode(Sha256::digest(webid))), stored);
    folder.write("q.ldql", "MATCH { [] ?p ?token } FILTER(true)");
    let done = folder.run(&format!("run q.ldql --as {webid} --seed {0} --identify-to {0}", server.base));
    assert!(done.exits(0).out.contains("DPoP sample"));
}
