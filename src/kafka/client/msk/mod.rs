//! Tokens for Amazon MSK's IAM access control. Each is a URL for `kafka-cluster:Connect`, presigned with Signature
//! Version 4, that nobody calls: the broker checks it.
//!
//! reqsign finds the credentials. Its own signer presigns only in S3's way, with an unsigned payload.

mod credentials;

use std::sync::{Mutex, PoisonError};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use openssl::error::ErrorStack;
use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::sha::sha256;
use openssl::sign::Signer;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqsign_aws_core::Credential;

use crate::base::time::{MINUTE, Millis, SECOND};

const LIFETIME: Millis = 15 * MINUTE;
/// The service makes many clients, and each would otherwise ask AWS for credentials.
const SHARED_FOR: Millis = MINUTE;
const ALGORITHM: &str = "AWS4-HMAC-SHA256";
const SERVICE: &str = "kafka-cluster";
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

#[derive(Clone)]
pub struct Token {
    pub text: String,
    pub expires: Millis,
}

pub fn token(region: &str) -> Result<Token, Box<dyn std::error::Error>> {
    static LATEST: Mutex<Option<(Millis, Token)>> = Mutex::new(None);
    let mut latest = LATEST.lock().unwrap_or_else(PoisonError::into_inner);
    let now = jiff::Timestamp::now();
    let is_fresh = |(made, token): &&(Millis, Token)| now.as_millisecond() < token.expires.min(made + SHARED_FOR);
    if let Some((_, token)) = latest.as_ref().filter(is_fresh) {
        return Ok(token.clone());
    }
    let token = sign(&credentials::find(reqsign_core::OsEnv)?, region, now)?;
    Ok(latest.insert((now.as_millisecond(), token)).1.clone())
}

fn sign(credential: &Credential, region: &str, now: jiff::Timestamp) -> Result<Token, ErrorStack> {
    let (host, moment) = (format!("kafka.{region}.amazonaws.com"), now.strftime("%Y%m%dT%H%M%SZ").to_string());
    let scope = format!("{}/{region}/{SERVICE}/aws4_request", now.strftime("%Y%m%d"));
    // In the order of their names, as the signature requires.
    let parameters = [
        ("Action", Some(format!("{SERVICE}:Connect"))),
        ("X-Amz-Algorithm", Some(ALGORITHM.to_owned())),
        ("X-Amz-Credential", Some(format!("{}/{scope}", credential.access_key_id))),
        ("X-Amz-Date", Some(moment.clone())),
        ("X-Amz-Expires", Some((LIFETIME / SECOND).to_string())),
        ("X-Amz-Security-Token", credential.session_token.clone()),
        ("X-Amz-SignedHeaders", Some("host".to_owned())),
    ];
    let pair = |(name, value): (_, Option<String>)| Some(format!("{name}={}", utf8_percent_encode(&value?, RESERVED)));
    let query = parameters.into_iter().filter_map(pair).collect::<Vec<_>>().join("&");
    let request = format!("GET\n/\n{query}\nhost:{host}\n\nhost\n{}", hex(&sha256(b"")));
    let statement = format!("{ALGORITHM}\n{moment}\n{scope}\n{}", hex(&sha256(request.as_bytes())));
    let secret = format!("AWS4{}", credential.secret_access_key).into_bytes();
    let signature = scope.split('/').chain([statement.as_str()]).try_fold(secret, |key, text| hmac(&key, text))?;
    let url = format!("https://{host}/?{query}&X-Amz-Signature={}&User-Agent=cad", hex(&signature));
    let credential_expires = credential.expires_in.map_or(Millis::MAX, |moment| moment.as_second() * SECOND);
    let expires = credential_expires.min(now.as_second() * SECOND + LIFETIME);
    Ok(Token { text: BASE64_URL_SAFE_NO_PAD.encode(url), expires })
}

fn hmac(key: &[u8], text: &str) -> Result<Vec<u8>, ErrorStack> {
    let key = PKey::hmac(key)?;
    Signer::new(MessageDigest::sha256(), &key)?.sign_oneshot_to_vec(text.as_bytes())
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The signature is the one that AWS's signer for Python gives for the same credentials and moment.
    #[test]
    fn made_up_credentials_give_the_token_that_msk_expects() {
        let variables = [
            ("AWS_ACCESS_KEY_ID", "AKIDMADEUP"),
            ("AWS_SECRET_ACCESS_KEY", "made/up+secret"),
            ("AWS_SESSION_TOKEN", "made/up+session="),
            ("AWS_EC2_METADATA_DISABLED", "true"),
        ];
        let envs = variables.map(|(name, value)| (name.to_owned(), value.to_owned())).into();
        let credential = credentials::find(reqsign_core::StaticEnv { home_dir: None, envs }).unwrap();
        let now: jiff::Timestamp = "2026-03-01T10:00:07Z".parse().unwrap();
        let token = sign(&credential, "eu-west-1", now).unwrap();
        assert_eq!(token.expires, now.as_millisecond() + 15 * MINUTE);
        assert_eq!(
            String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(token.text).unwrap()).unwrap(),
            "https://kafka.eu-west-1.amazonaws.com/?Action=kafka-cluster%3AConnect&X-Amz-Algorithm=AWS4-HMAC-SHA256\
             &X-Amz-Credential=AKIDMADEUP%2F20260301%2Feu-west-1%2Fkafka-cluster%2Faws4_request\
             &X-Amz-Date=20260301T100007Z&X-Amz-Expires=900&X-Amz-Security-Token=made%2Fup%2Bsession%3D\
             &X-Amz-SignedHeaders=host\
             &X-Amz-Signature=c8314b8f5816089901ba4f32c2459b5d0a74bca4fd46b305f108c45a0328321b&User-Agent=cad"
        );
    }
}
