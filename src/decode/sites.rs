//! What `--site` changes in the reading of one site's requests.

use foldhash::HashMap;

use super::address::allow::{AllowEntries, AllowList};
use crate::config::{Profile, SettingError, SiteSetting, SiteValue, refuse};

#[derive(Debug, Default)]
pub struct Site {
    pub key: String,
    pub allowed: AllowList,
    pub ignored_paths: Vec<String>,
}

#[derive(Debug, Default)]
pub struct Sites {
    all: Vec<Site>,
    /// By each site's key, and by its aliases.
    places: HashMap<String, usize>,
}

impl Sites {
    pub fn new(settings: &[SiteSetting]) -> Result<Self, SettingError> {
        let (mut sites, mut allowed) = (Self::default(), Vec::new());
        for SiteSetting { key, .. } in settings {
            if !sites.places.contains_key(key) {
                sites.places.insert(key.clone(), sites.all.len());
                sites.all.push(Site { key: key.clone(), ..Site::default() });
                allowed.push(AllowEntries::default());
            }
        }
        for setting in settings {
            let place = sites.places[&setting.key];
            match &setting.value {
                SiteValue::Sensitivity(_) => {}
                SiteValue::Allow(entry) => {
                    allowed[place].add(Profile::Web, entry).or_else(|error| refuse("site", setting, error))?;
                }
                SiteValue::IgnorePath(path) => sites.all[place].ignored_paths.push(path.clone()),
                SiteValue::Alias(alias) => {
                    if *sites.places.entry(alias.clone()).or_insert(place) != place {
                        return refuse("site", setting, "that name is another site's, or another site's alias");
                    }
                }
            }
        }
        sites.all.iter_mut().zip(allowed).for_each(|(site, entries)| site.allowed = entries.into());
        Ok(sites)
    }

    #[inline]
    pub fn get(&self, key: &str) -> Option<&Site> {
        if self.all.is_empty() { None } else { self.places.get(key).map(|&place| &self.all[place]) }
    }
}
