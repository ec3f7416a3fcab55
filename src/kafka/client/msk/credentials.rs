//! Finding AWS credentials: in variables, a profile, a web identity, or the role of the task or machine.

use std::time::Duration;

use bytes::Bytes;
use reqsign_aws_core::{Credential, DefaultCredentialProvider};
use reqsign_core::{Context, Env, Error, FileRead, HttpSend, ProvideCredential, Result};
use ureq::http::{Request, Response};

/// Short, because the client that asks does nothing else meanwhile.
const TIMEOUT: Duration = Duration::from_secs(3);

pub fn find(variables: impl Env) -> Result<Credential> {
    let context = Context::new().with_env(variables).with_file_read(Blocking).with_http_send(Blocking);
    // Those two are for people at a desk.
    let chain = DefaultCredentialProvider::builder().no_sso().no_process().build();
    let runtime = tokio::runtime::Builder::new_current_thread().build().map_err(failure)?;
    runtime.block_on(chain.provide_credential(&context))?.ok_or_else(|| {
        failure("found no AWS credentials in variables, a profile, a web identity, or the task's or machine's role")
    })
}

fn failure(cause: impl ToString) -> Error {
    Error::unexpected(cause.to_string())
}

#[derive(Debug)]
struct Blocking;

impl FileRead for Blocking {
    async fn file_read(&self, path: &str) -> Result<Vec<u8>> {
        std::fs::read(path).map_err(|error| failure(format!("cannot read {path}")).with_source(error))
    }
}

impl HttpSend for Blocking {
    async fn http_send(&self, request: Request<Bytes>) -> Result<Response<Bytes>> {
        let config = ureq::Agent::config_builder().timeout_global(Some(TIMEOUT)).http_status_as_error(false);
        let config = config.proxy(crate::config::proxy_for(request.uri()).map_err(failure)?);
        #[cfg(feature = "tls")]
        let config = {
            use ureq::tls::{RootCerts, TlsConfig, TlsProvider};
            let tls = TlsConfig::builder().provider(TlsProvider::NativeTls).root_certs(RootCerts::PlatformVerifier);
            config.tls_config(tls.build())
        };
        let answer = config.build().new_agent().run(request.map(Vec::from)).map_err(failure)?;
        let (head, mut body) = answer.into_parts();
        Ok(Response::from_parts(head, body.read_to_vec().map_err(failure)?.into()))
    }
}
